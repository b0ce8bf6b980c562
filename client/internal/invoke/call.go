package invoke

import (
	"context"
	"errors"
	"fmt"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/quorate-kv/quorate/client/internal/affinity"
	"github.com/quorate-kv/quorate/client/internal/transport"
	"github.com/quorate-kv/quorate/internal/retry"
	"github.com/quorate-kv/quorate/internal/wire"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// maxReplyMargin bounds the time kept back for the reply to a call at level All.
const maxReplyMargin = 500 * time.Millisecond

// Header is the header of a request, and what decides how and where the request is sent.
type Header struct {
	*pb.RequestHeader
	// Write gives the call a request id, so that it takes effect at most once.
	Write bool
	// Prompt says of a unary RPC that the node answers it as soon as it does a call, so that
	// a long wait is a reason to look for another leader.
	Prompt bool
	// Pins keep the call to one cluster.
	Pins affinity.Pins
	// LinePin is the pin of the cache that ReleasedLine is from.
	LinePin *affinity.Pin
}

// Call sends a call in a batch with others, until it has a definite answer or time is up.
// The caller should release the reply. With an error, there is none.
func (inv *Invoker) Call(ctx context.Context, h Header, call *pb.Call) (reply transport.Reply, err error) {
	// A link learns a call's size as it encodes it. One that is too large need not wait for that.
	if !inv.router.Connected() {
		if size := len(wire.AppendCall(nil, call)); size > pb.MaxMessageBytes {
			return reply, &RefusedError{Refusal: transport.TooLarge(size)}
		}
	}
	l := inv.newLoop(h, retry.MaxCallTime)
	held, ok := inv.slots.acquire(ctx, call.GetRenewLease() != nil || call.GetRevokeLease() != nil)
	if !ok {
		return reply, inv.Unavailable(ctx, fmt.Errorf("the client has %d calls in flight, which is its limit", maxCallsInFlight))
	}
	defer inv.slots.release(held)
	var resultBytes int
	if h.Write {
		l.call = inv.beginWrite()
		defer func() { l.call.End(resultBytes, err == nil) }()
	}

	attempt := transport.Attempt{Deadline: l.deadline}
	err = l.run(ctx, func(link *transport.Link) (o outcome) {
		if h.ReleasedLine != nil && !h.LinePin.Admits(link.ClusterID(), link.Tenant()) {
			h.ReleasedLine = nil // its numbers could be another cache's there
		}
		if h.GetConsistency() == pb.Consistency_CONSISTENCY_ALL {
			call.TimeoutMs = serverTimeout(l.timeLeft(ctx)).Milliseconds()
		}
		reply, o.sent, o.err = link.Do(ctx, call, attempt)
		resultBytes = reply.Bytes
		if l.epoch == nil { // the node was blank, but may have joined a cluster since
			l.epoch = inv.clusters.Observe(link.ClusterID(), link.Tenant())
		}
		if o.err == nil && reply.GetResponse() == nil {
			o.err = fmt.Errorf("%s: unknown kind of reply; upgrade this client", link.Address())
		}
		if o.err != nil {
			attempt.SlowUpload = o.sent && errors.Is(o.err, transport.ErrSilent)
		} else if refusal := reply.GetError(); refusal != nil {
			o.refusal, h.FailedBefore = proto.CloneOf(refusal), true
		} else {
			return o
		}
		reply.Release()
		reply = transport.Reply{}
		return o
	})
	return reply, err
}

// serverTimeout is how much of a call's time the node may wait for every voter, such that
// "committed, but not on all" still reaches the caller in time.
func serverTimeout(left time.Duration) time.Duration {
	return max(left-min(left/4, maxReplyMargin), time.Millisecond)
}

func (inv *Invoker) beginWrite() retry.Call {
	inv.confirming.Do(func() { inv.Go(func() { inv.ids.Confirm(inv.ctx, inv.confirm) }) })
	return inv.ids.Begin()
}

// confirm sends a write that does nothing but carry a request id.
func (inv *Invoker) confirm(ctx context.Context) error {
	h := Header{RequestHeader: new(pb.RequestHeader), Write: true}
	reply, err := inv.Call(ctx, h, &pb.Call{Request: &pb.Call_Txn{Txn: &pb.TxnRequest{Header: h.RequestHeader, Txn: new(pb.Txn)}}})
	reply.Release()
	return err
}
