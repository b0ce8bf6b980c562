package transport

import (
	"context"
	"errors"
	"time"

	"github.com/quorate-kv/quorate/raftstore/internal/failure"
	"github.com/quorate-kv/quorate/raftstore/internal/peer"
	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
)

// ErrDiskHung is why a node whose disk hangs sends nothing.
var ErrDiskHung = errors.New("this node's disk is not answering")

// Call is one of Raft's calls to another node. One goroutine may wait for it, once, and none has to.
type Call struct {
	ctx     context.Context
	timeout time.Duration
	pending *peer.Pending // nil if the disk hangs
}

// Start begins a call, and never blocks. The library's leader would go on sending heartbeats with
// its disk hung, and so keep the others from replacing it.
func (t *Transport) Start(id string, lane peer.Lane, timeout time.Duration, req *raftpb.Request) Call {
	if t.disk.Hung() {
		return Call{}
	}
	return Call{t.ctx, timeout, t.peers.Start(id, lane, req)}
}

// Wait returns the call's result. Its timeout counts from now.
func (c Call) Wait() (*raftpb.Verdict, error) {
	if c.pending == nil {
		return nil, ErrDiskHung
	}
	ctx, cancel := context.WithTimeout(c.ctx, c.timeout)
	defer cancel()
	resp, err := c.pending.Wait(ctx)
	if err != nil {
		return nil, err
	}
	return resp.Result, failure.Decode(resp)
}

// Send starts a call and waits for it.
func (t *Transport) Send(id string, lane peer.Lane, timeout time.Duration, req *raftpb.Request) (*raftpb.Verdict, error) {
	return t.Start(id, lane, timeout, req).Wait()
}
