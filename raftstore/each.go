package raftstore

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/quorate-kv/quorate/raftstore/internal/peer"
	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
)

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
		return nil, errBlank
	}
	ctx, cancel := context.WithTimeout(ctx, statusTimeout)
	defer cancel()
	members := s.Members()
	replies := make([]Reply, len(members))
	var askers sync.WaitGroup
	for i, m := range members {
		askers.Go(func() {
			answer, err := s.onMember(ctx, m.ID, op, body)
			replies[i] = Reply{m, answer, explainSilence(err)}
		})
	}
	askers.Wait()
	return replies, nil
}

func (s *Store) onMember(ctx context.Context, id string, op Op, body []byte) ([]byte, error) {
	if id == s.group.self {
		return s.answer(op, body)
	}
	req := &raftpb.Request{Kind: &raftpb.Request_Question{Question: &raftpb.Forward{Op: uint32(op), Body: body}}}
	resp, err := s.group.call(ctx, id, peer.Bulk, req)
	return resp.GetBody(), err
}

// explainSilence puts the end of statusTimeout in words.
func explainSilence(err error) error {
	if errors.Is(err, context.DeadlineExceeded) {
		return fmt.Errorf("no answer within %v", statusTimeout)
	}
	return err
}
