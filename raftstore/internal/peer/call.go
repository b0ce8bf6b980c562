package peer

import (
	"context"
	"fmt"

	"github.com/quorate-kv/quorate/raftstore/internal/failure"
	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
)

// Pending is a call that has been started. One goroutine may wait for it, once, and none has to.
type Pending struct {
	req     *raftpb.Request
	dialing *dialing // the connection that the request has yet to be sent on, if any

	link   *link
	answer chan *raftpb.Response
	err    error // why the request was not sent
}

// Start begins a call, and never blocks. If the node is connected, the request is on its way when
// Start returns, and otherwise Wait sends it. Start sets the request's id, so concurrent calls
// cannot share a request.
func (n *Network) Start(to string, lane Lane, req *raftpb.Request) *Pending {
	p := &Pending{req: req}
	if p.dialing, p.err = n.dialing(route{to, lane}); p.err == nil && p.dialing.over() {
		p.send()
	}
	return p
}

// send sends the request, once the dial is over.
func (p *Pending) send() {
	if p.link, p.err = p.dialing.link, p.dialing.err; p.err == nil {
		p.answer, p.err = p.link.send(p.req)
	}
	p.dialing = nil
}

// Wait returns the response.
func (p *Pending) Wait(ctx context.Context) (*raftpb.Response, error) {
	if p.dialing != nil {
		select {
		case <-p.dialing.done:
			p.send()
		case <-ctx.Done():
			p.err = ctx.Err()
		}
	}
	if p.err != nil {
		return nil, fmt.Errorf("%w: %w", ErrNotSent, p.err)
	}
	return p.link.await(ctx, p.req.Id, p.answer)
}

// Exchange sends req to a node and waits for its response.
func (n *Network) Exchange(ctx context.Context, to string, lane Lane, req *raftpb.Request) (*raftpb.Response, error) {
	if err := ctx.Err(); err != nil {
		return nil, fmt.Errorf("%w: %w", ErrNotSent, err)
	}
	return n.Start(to, lane, req).Wait(ctx)
}

// Call is Exchange, with a failure that the peer reports as an error too.
func (n *Network) Call(ctx context.Context, to string, lane Lane, req *raftpb.Request) (*raftpb.Response, error) {
	resp, err := n.Exchange(ctx, to, lane, req)
	if err != nil {
		return nil, err
	}
	return resp, failure.Decode(resp)
}
