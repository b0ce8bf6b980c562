package raftstore

import (
	"context"
	"slices"
	"sync"

	"github.com/quorate-kv/quorate/internal/fair"
	"github.com/quorate-kv/quorate/raftstore/internal/failure"
	"github.com/quorate-kv/quorate/raftstore/internal/leadership"
	"github.com/quorate-kv/quorate/raftstore/internal/peer"
	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
)

// Leadership is a node's view of who leads.
type Leadership struct {
	// Leader is the leader, or the zero Member if none is known.
	Leader Member
	// Leading reports whether that is this node.
	Leading bool
	// Term is the leader's term, or 0 if no leader is known.
	Term uint64
}

// Leadership returns who leads, and a channel that is closed when that changes.
func (s *Store) Leadership() (Leadership, <-chan struct{}) {
	v, changed := s.tracker.Watch()
	if v.Leader == "" {
		return Leadership{}, changed
	}
	return Leadership{Leader: Member(s.book.Member(v.Leader)), Leading: v.Leading(), Term: v.Term}, changed
}

// OnLeader has some Work done on whichever node leads, and returns its
// answer. It waits out an election, but never repeats work that may have been done.
func (s *Store) OnLeader(ctx context.Context, op Op, body []byte) (answer []byte, err error) {
	err = s.tracker.WithLeader(ctx, func(v *leadership.View) error {
		if v.Leading() {
			answer, err = s.work(ctx, v, op, body)
		} else {
			answer, err = s.tracker.Forward(ctx, v, s.laneOf(op), raftpb.NewForward(uint32(op), body, fair.FromContext(ctx)))
		}
		return err
	})
	return answer, err
}

func (s *Store) laneOf(op Op) peer.Lane {
	if slices.Contains(s.readOnly, op) {
		return peer.Reads
	}
	return peer.Writes
}

// work does the leader's Work, if this node leads in a view.
func (s *Store) work(ctx context.Context, v *leadership.View, op Op, body []byte) ([]byte, error) {
	r, err := s.awaitReign(ctx, v)
	if err != nil {
		return nil, err
	}
	return r.work(ctx, op, body)
}

// Reply is a member's answer to OnEach, or the reason why there is none.
type Reply struct {
	Member
	Body []byte
	Err  error
}

// OnEach has Config.Answer answer a question on every member, and returns the
// replies by name. It needs no leader, and waits no longer than Status.
func (s *Store) OnEach(ctx context.Context, op Op, body []byte) ([]Reply, error) {
	if s.ClusterID() == "" {
		return nil, failure.ErrBlank
	}
	ctx, cancel := context.WithTimeout(ctx, s.timing.Reply())
	defer cancel()
	members := s.Members()
	replies := make([]Reply, len(members))
	var askers sync.WaitGroup
	for i, m := range members {
		askers.Go(func() {
			answer, err := s.onMember(ctx, m.ID, op, body)
			replies[i] = Reply{m, answer, s.peers.ExplainTimeout(err)}
		})
	}
	askers.Wait()
	return replies, nil
}

func (s *Store) onMember(ctx context.Context, id string, op Op, body []byte) ([]byte, error) {
	if id == s.node.ID() {
		return s.answer(op, body)
	}
	req := &raftpb.Request{Kind: &raftpb.Request_Question{Question: &raftpb.Forward{Op: uint32(op), Body: body}}}
	resp, err := s.peers.Call(ctx, id, peer.Bulk, req)
	return resp.GetBody(), err
}
