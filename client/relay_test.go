package client_test

import (
	"context"
	"net"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

// relay is the network between a client and one node.
type relay struct {
	network *network
	address string
	dead    atomic.Bool // connections are closed at once
	frozen  atomic.Bool // nothing gets through
	muted   atomic.Bool // requests get through, replies do not
	// With slowUp or slowDown, that direction carries at most 400 KiB a second.
	slowUp, slowDown atomic.Bool
	accepted         atomic.Int64
	open             atomic.Int64

	mu    sync.Mutex
	conns []net.Conn
}

func startRelay(t *testing.T, target string) *relay {
	listener := listen(t)
	r := &relay{network: networkOf(t), address: listener.Addr().String()}
	var pumps sync.WaitGroup
	pumps.Go(func() {
		for {
			near, err := listener.Accept()
			if err != nil {
				return
			}
			r.accepted.Add(1)
			far, ok := r.link(t.Context(), near, target)
			if !ok {
				near.Close()
				continue
			}
			r.open.Add(1)
			pumps.Go(func() {
				pump(far, near, r.frozen.Load, &r.slowUp)
				r.open.Add(-1)
			})
			pumps.Go(func() { pump(near, far, func() bool { return r.frozen.Load() || r.muted.Load() }, &r.slowDown) })
		}
	})
	t.Cleanup(func() {
		listener.Close()
		r.kill()
		pumps.Wait()
	})
	return r
}

func (r *relay) link(ctx context.Context, near net.Conn, target string) (net.Conn, bool) {
	if r.dead.Load() {
		return nil, false
	}
	far, err := r.network.dial(ctx, target)
	if err != nil {
		return nil, false
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.dead.Load() { // killed during the dial
		far.Close()
		return nil, false
	}
	r.conns = append(r.conns, near, far)
	return far, true
}

// kill closes every connection, now and from now on.
func (r *relay) kill() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.dead.Store(true)
	for _, conn := range r.conns {
		conn.Close()
	}
}

func pump(to, from net.Conn, drop func() bool, slow *atomic.Bool) {
	defer to.Close()
	buf := make([]byte, 16<<10)
	for {
		n, err := from.Read(buf)
		if err != nil {
			return
		}
		if slow.Load() {
			time.Sleep(time.Duration(n) * time.Second / (400 << 10))
		}
		if drop() {
			continue
		}
		if _, err := to.Write(buf[:n]); err != nil {
			return
		}
	}
}
