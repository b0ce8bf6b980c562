package memcache

import (
	"cmp"
	"context"
	"errors"
	"io"
	"net"
	"sync"
	"time"

	"github.com/quorate-kv/quorate/internal/notify"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/admission"
	"github.com/quorate-kv/quorate/server/internal/core"
)

const (
	defaultPrefix  = "memcached/"
	maxPrefixBytes = pb.MaxKeyBytes - len(turnMark) - maxKeyBytes
	maxConnections = 4 << 10
	// acceptPause is the wait after a failure to accept, such as for lack of descriptors.
	acceptPause = 50 * time.Millisecond
)

// Server serves a core over memcached's text protocol.
type Server struct {
	items   *items
	editor  *editor
	flusher *flusher
	stats   *stats
	budget  *admission.Budget
	flow    func(context.Context) admission.Flow

	// open ends when the server takes no more commands, and running when it gives up
	// those under way. Every call to the core is made under one of them.
	open, running context.Context
	shut, cut     context.CancelFunc
	listener      net.Listener
	tasks         sync.WaitGroup // the accepting loop, its connections, and the background work
}

// Open starts to serve on the listener, which is closed by the Server or on an error.
// Items are kept under the prefix, or under "memcached/" if that is empty. Every call
// to the core is made with a context derived from base.
func Open(base context.Context, c *core.Core, listener net.Listener, prefix string) (*Server, error) {
	if len(prefix) > maxPrefixBytes {
		listener.Close()
		return nil, pb.Errorf(pb.ErrorCode_ERROR_CODE_INVALID_REQUEST,
			"the memcached prefix is %d bytes, and the limit is %d; use a shorter one", len(prefix), maxPrefixBytes)
	}
	it := &items{core: c, retrier: c.NewRetrier(), prefix: cmp.Or(prefix, defaultPrefix)}
	s := &Server{
		items: it, editor: newEditor(it), flusher: &flusher{items: it, started: time.Now()}, stats: newStats(),
		budget: c.Budget(), flow: c.Flow, listener: listener,
	}
	s.running, s.cut = context.WithCancel(base)
	s.open, s.shut = context.WithCancel(s.running)
	s.tasks.Go(s.accept)
	s.tasks.Go(func() { it.retrier.Confirm(s.open) })
	s.tasks.Go(func() { s.flusher.follow(s.open) })
	return s, nil
}

// Go runs a task whose context ends when the server takes no more commands. Close waits for it,
// and must come later.
func (s *Server) Go(task func(context.Context)) { s.tasks.Go(func() { task(s.open) }) }

func (s *Server) accept() {
	for s.open.Err() == nil {
		socket, err := s.listener.Accept()
		switch {
		case errors.Is(err, net.ErrClosed):
			return
		case err != nil:
			notify.Sleep(s.open, acceptPause, nil)
		default:
			s.admit(socket)
		}
	}
}

// admit serves a new connection, or tells it that there is no room.
func (s *Server) admit(socket net.Conn) {
	ctx := admission.WithConnection(s.running, socket.RemoteAddr())
	cost := s.budget.Hold(s.flow(ctx))
	if s.stats.connections.Load() >= maxConnections || cost.Grow(admission.Lasting, connectionBytes) != nil {
		s.stats.count("rejected_connections")
		_ = socket.SetWriteDeadline(time.Now().Add(acceptPause))
		_, _ = io.WriteString(socket, "ERROR Too many open connections\r\n") // a courtesy
		socket.Close()
		return
	}
	s.stats.count("total_connections")
	s.stats.connections.Add(1)
	s.tasks.Go(func() {
		defer s.stats.connections.Add(-1)
		defer cost.Release()
		newConn(ctx, s, socket).serve()
	})
}

// Close gives the commands under way some time to finish, then cuts every connection.
// It returns when the Server's goroutines have ended.
func (s *Server) Close(grace time.Duration) {
	s.shut()
	s.listener.Close()
	defer s.cut()
	defer time.AfterFunc(grace, s.cut).Stop()
	s.tasks.Wait()
}
