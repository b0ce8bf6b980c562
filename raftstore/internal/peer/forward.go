package peer

import (
	"context"
	"fmt"
	"sync/atomic"

	"github.com/quorate-kv/quorate/internal/fair"
	"github.com/quorate-kv/quorate/raftstore/internal/failure"
	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
	"github.com/quorate-kv/quorate/raftstore/internal/timing"
)

// What may wait to be sent on one connection, of the replies that are not small.
const (
	maxLargeReads = 8
	maxHeldBytes  = 256 << 20
)

var errTooManyReplies = fmt.Errorf("%d bytes of replies are waiting for the link to this node, which is the limit", maxHeldBytes)

// Forward is Exchange for a client's work, which waits until the connection has room for it.
func (n *Network) Forward(ctx context.Context, to string, lane Lane, work *raftpb.Forward) (*raftpb.Response, error) {
	req := &raftpb.Request{Kind: &raftpb.Request_Forward{Forward: work}}
	var answer chan *raftpb.Response
	l, err := n.awaitLink(ctx, route{to, lane})
	if err == nil {
		err = l.wire.inTurn(ctx, work.Claim(n.self), len(work.Body), func() (err error) {
			answer, err = l.send(req)
			return err
		})
	}
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrNotSent, err)
	}
	return l.await(ctx, req.Id, answer)
}

func (n *Network) awaitLink(ctx context.Context, to route) (*link, error) {
	d, err := n.dialing(to)
	if err != nil {
		return nil, err
	}
	select {
	case <-d.done:
	case <-ctx.Done():
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	return d.link, d.err
}

// forwarded is the answering end of Forward, on one connection.
type forwarded struct {
	wire    *wire
	from    string
	handler Handler
	timing  *timing.Timing
	reply   func(*raftpb.Request, *raftpb.Response) error

	largeReads *fair.Gate
	heldBytes  atomic.Int64
}

func newForwarded(w *wire, from string, h Handler, t *timing.Timing, reply func(*raftpb.Request, *raftpb.Response) error) *forwarded {
	return &forwarded{wire: w, from: from, handler: h, timing: t, reply: reply, largeReads: fair.NewGate(maxLargeReads)}
}

// answer does some work, and sends the reply once the connection has room for it.
func (f *forwarded) answer(req *raftpb.Request) error {
	claim := req.GetForward().Claim(f.from)
	ctx := fair.NewContext(f.wire.ctx, claim)
	if !f.handler.ReadsOnly(req.GetForward()) {
		return f.send(claim, req, f.handler.Handle(ctx, f.from, req, nil))
	}

	ctx, cancel := context.WithTimeout(ctx, f.timing.Call(req.PayloadBytes())) // by when its caller has given up
	defer cancel()
	resp := f.handler.Handle(ctx, f.from, req, nil)
	if len(resp.Body) <= smallBytes {
		return f.send(claim, req, resp)
	}
	// Only a read shows how large its reply is. Rather than keep that while it waits, it reads again.
	if !f.largeReads.TryEnter() {
		claim.Cost = fair.CostOfBytes(len(resp.Body))
		if f.largeReads.Enter(ctx, claim) != nil {
			return f.send(claim, req, failure.Encode(failure.New(failure.ErrOverloaded, "too many large replies are waiting for the link to this node")))
		}
		resp = f.handler.Handle(ctx, f.from, req, nil)
	}
	defer f.largeReads.Leave()
	return f.send(claim, req, resp)
}

func (f *forwarded) send(claim fair.Claim, req *raftpb.Request, resp *raftpb.Response) error {
	if bytes := int64(len(resp.Body)); bytes > smallBytes {
		if f.heldBytes.Add(bytes) > maxHeldBytes {
			f.heldBytes.Add(-bytes)
			return f.send(claim, req, failure.Encode(failure.InDoubt(errTooManyReplies)))
		}
		defer f.heldBytes.Add(-bytes)
	}
	return f.wire.inTurn(f.wire.ctx, claim, len(resp.Body), func() error { return f.reply(req, resp) })
}
