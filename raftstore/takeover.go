package raftstore

import (
	"context"
	"reflect"
	"sync/atomic"

	"github.com/hashicorp/raft"

	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
)

// standIf starts an election at once, if ok still holds. The library's TimeoutNow
// skips the pre-vote, and checks neither the term nor the node's state.
func (in *inbox) standIf(ctx context.Context, self string, ok func() bool) (*raftpb.Verdict, error) {
	return in.inTurn(ctx, func() (*raftpb.Verdict, error) {
		if !ok() {
			return &raftpb.Verdict{}, nil
		}
		return in.deliver(ctx, &raft.TimeoutNowRequest{RPCHeader: header(self)}, nil)
	})
}

// endTakeOver makes a node that has stood an ordinary candidate, before it hears from any
// other. One that lost would otherwise stay a candidate under the winner, and so could not
// take over from it. Cut off then, it would keep that leader for good, and refuse every
// pre-vote. The caller has the turn.
func (in *inbox) endTakeOver(ctx context.Context) error {
	if !in.takingOver.Load() {
		return nil
	}
	// Raft turns this down only once it has asked for votes, which is what the flag is for.
	_, err := in.deliver(ctx, &raft.AppendEntriesRequest{RPCHeader: header(""), Term: 0}, nil)
	if err == nil {
		in.takingOver.Store(false)
	}
	return err
}

// takeOverFlag returns the flag that TimeoutNow raises. The library lowers it only when the
// election times out, and exports no way to do so sooner. Should a later version drop the
// field, nothing is lowered, and the tests of a lost election say whether that matters.
func takeOverFlag(node *raft.Raft) *atomic.Bool {
	field := reflect.ValueOf(node).Elem().FieldByName("candidateFromLeadershipTransfer")
	if !field.IsValid() || field.Type() != reflect.TypeFor[atomic.Bool]() {
		return new(atomic.Bool)
	}
	return (*atomic.Bool)(field.Addr().UnsafePointer())
}
