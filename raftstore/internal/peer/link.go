package peer

import (
	"context"
	"errors"
	"fmt"
	"net"
	"sync"
	"time"

	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
	"github.com/quorate-kv/quorate/raftstore/internal/timing"
)

var errSilent = errors.New("the peer stopped answering")

// link is the calling end of a connection.
type link struct {
	wire   *wire
	peer   string
	timing *timing.Timing

	mu        sync.Mutex
	lastID    uint64
	waiting   map[uint64]chan<- *raftpb.Response // one for each call under way
	owedSince time.Time                          // the first call since the last response, or zero
	owedBytes int                                // sent in the calls that may still be on their way
	timedID   uint64                             // the call that measures the round trip, or 0. Its caller may have given up
	timedAt   time.Time
}

func newLink(ctx context.Context, conn net.Conn, peer string, t *timing.Timing) *link {
	return &link{wire: newWire(ctx, conn, peer, t), peer: peer, timing: t, waiting: map[uint64]chan<- *raftpb.Response{}}
}

// fromMemory reports whether a peer answers a request without waiting for anything.
func fromMemory(req *raftpb.Request) bool {
	switch kind := req.Kind.(type) {
	case *raftpb.Request_Report:
		return kind.Report == 0
	case *raftpb.Request_Append:
		return kind.Append.IsHeartbeat()
	}
	return false
}

func (l *link) run() {
	l.wire.run(func() error {
		resp := new(raftpb.Response)
		if err := l.wire.receive(resp); err != nil {
			return err
		}
		l.mu.Lock()
		defer l.mu.Unlock()
		if l.owedSince = (time.Time{}); resp.Id == l.lastID {
			l.owedBytes = 0
		}
		if resp.Id == l.timedID {
			l.timedID = 0
			l.timing.AddRoundTrip(l.peer, time.Since(l.timedAt))
		}
		if caller, ok := l.waiting[resp.Id]; ok {
			delete(l.waiting, resp.Id)
			caller <- resp
		}
		return nil
	})
}

// alive reports whether the link is worth using, and ends it if it has gone silent. TCP
// alone takes minutes to notice that a peer has vanished or moved.
func (l *link) alive() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if owed := time.Since(l.owedSince); !l.owedSince.IsZero() && owed > timing.MinCall && owed > l.timing.Call(l.owedBytes) {
		l.wire.end(errSilent)
	}
	return l.wire.ctx.Err() == nil
}

// send sends a request, and returns the channel that will get its response.
func (l *link) send(req *raftpb.Request) (chan *raftpb.Response, error) {
	answer := make(chan *raftpb.Response, 1)
	l.mu.Lock()
	l.lastID++
	req.Id = l.lastID
	l.waiting[req.Id] = answer
	if l.owedSince.IsZero() {
		l.owedSince = time.Now()
	}
	if l.owedBytes += req.PayloadBytes(); l.timedID == 0 && fromMemory(req) {
		l.timedID, l.timedAt = req.Id, time.Now()
	}
	calls := len(l.waiting)
	l.mu.Unlock()

	if err := l.wire.send(req, calls); err != nil {
		l.forget(req.Id)
		return nil, err
	}
	return answer, nil
}

// await waits for the response to a request that has been sent.
func (l *link) await(ctx context.Context, id uint64, answer chan *raftpb.Response) (*raftpb.Response, error) {
	var err error
	select {
	case resp := <-answer:
		return resp, nil
	case <-ctx.Done():
		err = ctx.Err()
	case <-l.wire.ctx.Done():
		err = fmt.Errorf("connection lost: %w", context.Cause(l.wire.ctx))
	}
	if l.forget(id); len(answer) > 0 {
		return <-answer, nil
	}
	return nil, err
}

func (l *link) forget(id uint64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	delete(l.waiting, id)
}
