package raftstore

import (
	"context"
	"slices"
	"time"

	"github.com/quorate-kv/quorate/raftstore/internal/peer"
	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
)

const (
	resignTimeout = 2 * time.Second
	resignPause   = 2 * time.Millisecond
	resignLinger  = 100 * time.Millisecond
)

// Resign prepares the node to stop: it hands leadership to a follower, if it
// leads, and does not seek it again. Writes under way finish first, and those that
// come meanwhile wait for the successor, so none is left in doubt.
func (s *Store) Resign(ctx context.Context) error {
	s.leaving.Store(true)
	v := s.tracker.view.load()
	others := s.group.others(s.group.voters())
	if v.reign == nil || len(others) == 0 {
		return nil
	}
	err := s.handOver(ctx, v, others)
	if err == nil {
		s.linger(ctx, v.term)
	}
	return err
}

// linger waits until the members that answer have moved on from a term, and a moment more.
// One that has yet to hear of the successor still sends writes here. Turned away, they go
// to the successor. Hung up on, they would be in doubt.
func (s *Store) linger(ctx context.Context, term uint64) {
	ctx, cancel := context.WithTimeout(ctx, resignTimeout)
	defer cancel()
	for _, id := range s.group.answering(ctx, s.group.others(s.group.members()), canvassLimit) {
		for {
			report, err := s.group.ask(ctx, id, 0)
			if err != nil || report.GetTerm() > term || !pause(ctx, resignPause, nil) {
				break
			}
		}
	}
	pause(ctx, resignLinger, nil)
}

// handOver has one of the heirs lead in this node's place.
func (s *Store) handOver(ctx context.Context, v *view, heirs []string) error {
	ctx, cancel := context.WithTimeout(ctx, resignTimeout)
	defer cancel()

	defer v.reign.queue.seal(false)
	if last := v.reign.queue.seal(true); last != nil {
		pause(ctx, resignTimeout, last.done)
	}
	if !s.findSuccessor(ctx, v, heirs) {
		return failure(ErrUnavailable, "no follower could take over")
	}
	// Stay to vote, and to learn where to send the writes that are waiting.
	for {
		next, changed := s.tracker.view.watch()
		if next.leader != "" && next.reign == nil {
			return nil
		}
		if !pause(ctx, resignTimeout, changed) {
			return failure(ErrUnavailable, "no successor was elected in time")
		}
	}
}

// findSuccessor has an heir with the whole log stand for election.
func (s *Store) findSuccessor(ctx context.Context, v *view, heirs []string) bool {
	for v.ctx.Err() == nil {
		candidates := s.transport.followers.caughtUp(v.term, s.group.raft().LastIndex())
		candidates = slices.DeleteFunc(candidates, func(id string) bool { return !slices.Contains(heirs, id) })
		for _, id := range candidates {
			req := &raftpb.Request{Kind: &raftpb.Request_TakeOver{TakeOver: v.term}}
			if verdict, _ := s.transport.send(id, peer.Control, req); verdict.GetAccepted() {
				return true
			}
		}
		// If all have declined, they are stopping too.
		if len(candidates) == len(heirs) || !pause(ctx, resignPause, v.ctx.Done()) {
			return false
		}
	}
	return true
}
