package election

import (
	"context"
	"reflect"
	"sync/atomic"

	"github.com/hashicorp/raft"

	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
	"github.com/quorate-kv/quorate/raftstore/internal/transport"
)

// transferFlagField is the private field of raft.Raft that TimeoutNow sets.
const transferFlagField = "candidateFromLeadershipTransfer"

// HandleTimeoutNow starts an election though the leader may be alive, unless this node has moved
// on from that leader's term.
func (e *Elector) HandleTimeoutNow(ctx context.Context, term uint64) (*raftpb.Verdict, error) {
	return e.campaign(ctx, func(own *raftpb.Report) bool { return own.Term == term })
}

// campaign starts an election at once, if that is still wanted when its turn comes.
func (e *Elector) campaign(ctx context.Context, wanted func(own *raftpb.Report) bool) (*raftpb.Verdict, error) {
	turn, err := e.Transport.TakeTurn(ctx)
	if err != nil {
		return nil, err
	}
	defer turn.Release()
	own := e.Report()
	if !own.Eligible || !wanted(own) {
		return &raftpb.Verdict{}, nil
	}
	e.setLibraryTimeout()
	e.detector.trustCandidate(e.Node.ID(), own.Term+1) // so that nobody else campaigns meanwhile
	// The library's TimeoutNow skips the pre-vote, checks neither the term nor the node's state,
	// and does nothing on a candidate. So the node is first made a follower in the term that was checked.
	if result, err := follow(ctx, turn, "", own.Term); !result.GetAccepted() {
		return result, err
	}
	return turn.Deliver(ctx, &raft.TimeoutNowRequest{RPCHeader: transport.Header(e.Node.ID())}, nil)
}

// Attach ties the Elector to the library's instance, which must have started.
func (e *Elector) Attach() { e.clearTransferFlagOf(reflect.ValueOf(e.Node.Raft()).Elem()) }

// clearTransferFlagOf makes a node that has campaigned an ordinary candidate, before it hears from
// any other. With the flag set, one that lost would stay a candidate under the winner, and so could
// not take over from it. If it were then cut off, it would keep that leader for good, and refuse
// every pre-vote. The library clears the flag only when the election times out, and exports no way
// to do so sooner.
//
// This is safe because the flag has no part in counting votes or comparing logs. Without it, a
// candidate steps down for a leader of its term, as Raft prescribes.
func (e *Elector) clearTransferFlagOf(instance reflect.Value) {
	field := instance.FieldByName(transferFlagField)
	if !field.IsValid() || field.Type() != reflect.TypeFor[atomic.Bool]() {
		e.Logger.Error("this build's hashicorp/raft lacks a private field that quorate uses; no data is at risk, "+
			"but a node that loses an election can delay the next one", "field", transferFlagField)
		return
	}
	transferFlag := (*atomic.Bool)(field.Addr().UnsafePointer())
	e.Transport.BeforeEachTurn(func(ctx context.Context, turn transport.Turn) error {
		if !transferFlag.Load() {
			return nil
		}
		// The library refuses term 0, but only once it has asked for votes, which is what the flag is for.
		_, err := follow(ctx, turn, "", 0)
		if err == nil {
			transferFlag.Store(false)
		}
		return err
	})
}
