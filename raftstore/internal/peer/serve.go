package peer

import (
	"context"
	"errors"
	"net"
	"sync"
	"time"

	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
)

const (
	maxConnections = 256
	// maxHandlers bounds the calls of one connection that are served at once.
	maxHandlers = 32 << 10
	acceptPause = 50 * time.Millisecond
)

// Serve starts to answer calls on the listener, which it closes with the Network.
func (n *Network) Serve(listener net.Listener, handler Handler) {
	n.tasks.Go(func() {
		<-n.ctx.Done()
		listener.Close()
	})
	n.tasks.Go(func() { n.accept(listener, handler) })
}

// accept serves a bounded number of connections. netutil.LimitListener would hide their sockets.
func (n *Network) accept(listener net.Listener, handler Handler) {
	slots := make(chan struct{}, maxConnections)
	for n.ctx.Err() == nil {
		slots <- struct{}{}
		switch conn, err := listener.Accept(); {
		case err == nil:
			n.tasks.Go(func() {
				n.serveConn(conn, handler)
				<-slots
			})
		case errors.Is(err, net.ErrClosed):
			return
		default:
			time.Sleep(acceptPause) // most likely out of file descriptors
			<-slots
		}
	}
}

func (n *Network) serveConn(conn net.Conn, handler Handler) {
	defer conn.Close()
	defer context.AfterFunc(n.ctx, func() { conn.Close() })()
	caller, err := n.admit(conn)
	if err != nil {
		return
	}
	if caller.Upload {
		n.serveUpload(conn, caller.Id, handler)
		return
	}

	n.forgetFailedDials(caller.Id)
	n.countCalling(caller.Id, +1)
	var handlers sync.WaitGroup
	slots := make(chan struct{}, maxHandlers)
	w := newWire(n.ctx, conn, caller.Id, n.timing)
	reply := func(req *raftpb.Request, resp *raftpb.Response) error {
		resp.Id = req.Id
		return w.send(resp, len(slots))
	}
	clients := newForwarded(w, caller.Id, handler, n.timing, reply)
	answer := func(req *raftpb.Request) error {
		if req.GetForward() != nil {
			return clients.answer(req)
		}
		return reply(req, handler.Handle(w.ctx, caller.Id, req, nil))
	}
	w.run(func() error {
		req := new(raftpb.Request)
		if err := w.receive(req); err != nil {
			return err
		}
		if fromMemory(req) {
			return answer(req) // so heartbeats are taken in order, and wait for no other goroutine
		}
		slots <- struct{}{}
		handlers.Go(func() {
			defer func() { <-slots }()
			if err := answer(req); err != nil {
				w.end(err)
			}
		})
		return nil
	})
	if handlers.Wait(); n.countCalling(caller.Id, -1) == 0 {
		handler.HungUp(caller.Id)
	}
}

// countCalling changes the count of the connections from a node, and returns it.
func (n *Network) countCalling(id string, change int) int {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.calling[id] += change; n.calling[id] == 0 {
		delete(n.calling, id)
	}
	return n.calling[id]
}
