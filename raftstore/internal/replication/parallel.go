package replication

import (
	"github.com/hashicorp/raft"

	"github.com/quorate-kv/quorate/raftstore/internal/peer"
	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
	"github.com/quorate-kv/quorate/raftstore/internal/transport"
)

// inFlightAppend is an append that was sent before the library asked for it.
type inFlightAppend struct {
	piece *raftpb.Append
	call  transport.Call
}

// SendInParallel sends entries that the leader is about to fsync to the followers that have all
// before them. The library would fsync first, so a write would wait for two disks in turn.
// It never blocks, and leaves the wait for each answer to the library's goroutine for that follower.
//
// This is safe because the library learns of the followers' answers only when it asks to send the
// same entries, after its own fsync. If the leader crashes before that, the followers hold entries
// that are not committed, as they may after any crash of a leader.
func (s *Sender) SendInParallel(entries []*raft.Log) {
	first := entries[0]
	if s.Node.Raft() == nil || !s.Node.Leads(first.Term) {
		return
	}
	s.Tracker.View().Use()
	commit := s.Node.Raft().CommitIndex()
	for id, match := range s.followers.readyFor(first.Term, first.Index, s.Node.Members(), s.Node.Voters()) {
		piece := firstPiece(first.Term, match, entries, commit)
		if len(piece.Entries) == len(entries) && !removedBy(id, first.Term, entries, commit) {
			s.followers.setInFlight(id, &inFlightAppend{piece, s.start(id, peer.Bulk, piece)})
		}
	}
}

// awaitInFlight returns a follower's acceptance of req, if its entries were sent in parallel, or else nil.
func (s *Sender) awaitInFlight(id string, req *raft.AppendEntriesRequest) *raftpb.Verdict {
	if len(req.Entries) == 0 {
		return nil
	}
	end := req.PrevLogEntry + uint64(len(req.Entries))
	a := s.followers.takeInFlight(id, req.Term, end)
	if a == nil {
		return nil
	}
	result, _ := a.call.Wait() // replicate tries again
	if s.followers.appended(id, a.piece, result); !result.GetAccepted() || endOf(a.piece).Index < end {
		return nil
	}
	return result
}
