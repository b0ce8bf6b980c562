package raftstore

import (
	"github.com/hashicorp/raft"

	"github.com/quorate-kv/quorate/raftstore/internal/disk"
	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
)

// flight is an append that was sent before the library asked for it.
type flight struct {
	after   disk.Position // the entry before its first
	through uint64        // its last index
	done    chan struct{} // closed once verdict is set
	verdict *raftpb.Verdict
}

// sendAhead sends entries that the leader is about to flush to the followers that have
// all before them. The library would flush first, so a write would wait for two disks
// in turn. It still counts the leader, and these followers, only after its own flush.
func (t *transport) sendAhead(entries []*raft.Log) {
	first, last := entries[0], entries[len(entries)-1]
	if t.group.raft() == nil || !t.group.leads(first.Term) {
		return
	}
	commit := t.group.raft().CommitIndex()
	for id, f := range t.followers.startFlights(first.Term, first.Index, last.Index, t.group.members(), t.group.voters()) {
		t.senders.Go(func() {
			defer close(f.done)
			f.verdict, _ = t.sendEntries(id, first.Term, f.after, entries, commit, false) // replicate tries again
		})
	}
}

// startFlights returns a flight for each follower that is needed, and has all entries
// before first. It judges all at one moment: a follower that was passed over for being
// behind could otherwise catch up, and make the next seem spare.
func (fs *followers) startFlights(term, first, last uint64, members, voters []string) map[string]*flight {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	flights := map[string]*flight{}
	for _, id := range members {
		if f := fs.byID[id]; term == fs.term && f != nil && !fs.judgeSpare(f, voters) && f.match.Index+1 == first {
			f.flight = &flight{after: f.match, through: last, done: make(chan struct{})}
			flights[id] = f.flight
		}
	}
	return flights
}

// landed returns a follower's acceptance of req, if its entries were sent ahead.
func (t *transport) landed(id string, req *raft.AppendEntriesRequest) *raftpb.Verdict {
	var f *flight
	t.followers.with(id, req.Term, func(known *follower) { f = known.flight })
	if f == nil || len(req.Entries) == 0 || req.PrevLogEntry+uint64(len(req.Entries)) != f.through {
		return nil
	}
	if <-f.done; !f.verdict.GetAccepted() {
		return nil
	}
	return f.verdict
}
