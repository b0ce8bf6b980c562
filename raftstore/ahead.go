package raftstore

import (
	"github.com/hashicorp/raft"

	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
)

// flight is an append that was sent before the library asked for it.
type flight struct {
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
	for _, id := range t.group.members() {
		if id == t.group.self {
			continue
		}
		if spare, _ := t.followers.spare(id, first.Term, t.group.voters()); spare {
			continue
		}
		t.followers.with(id, first.Term, func(f *follower) {
			if at := f.match; at.Index+1 == first.Index {
				sent := &flight{through: last.Index, done: make(chan struct{})}
				f.flight = sent
				t.senders.Go(func() {
					defer close(sent.done)
					sent.verdict, _ = t.sendEntries(id, first.Term, at, entries, commit, false) // replicate tries again
				})
			}
		})
	}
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
