package etcdapi

import (
	"context"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/quorate-kv/quorate/server/internal/api/browser"
	"github.com/quorate-kv/quorate/server/internal/api/etcdapi/gateway"
	"github.com/quorate-kv/quorate/server/internal/api/etcdapi/portmux"
	"github.com/quorate-kv/quorate/server/internal/api/grpcserver"
	"github.com/quorate-kv/quorate/server/internal/core"
	"github.com/quorate-kv/quorate/server/internal/tlsport"
)

// What a caller of the JSON API may take for a request's header, for all of a request, and before its next request.
const (
	maxHeaderBytes = 16 << 10
	headerTimeout  = 5 * time.Second
	requestTimeout = 30 * time.Second
	idleTimeout    = 2 * time.Minute
)

// Config describes a Server.
type Config struct {
	// Listener takes etcd's clients. The Server closes it.
	Listener net.Listener
	// TLS, unless nil, makes the Server speak TLS and ask who calls.
	TLS *tlsport.Manager
	// Advertise is where clients reach it. Its host is accepted in the Host header on loopback.
	Advertise string
	// Logger hears of failures that no caller can be told of.
	Logger *slog.Logger
}

// Server serves a core to etcd's clients.
type Server struct {
	core    *core.Core
	port    *portmux.Mux
	grpc    *grpcserver.Server
	http    *http.Server
	gateway *gateway.Gateway
	guard   browser.Guard
	ready   atomic.Bool

	// hangUp ends the context of every HTTP request, and the work that outlasts a caller.
	hangUp context.CancelFunc
	// tasks counts the Server's own goroutines, and one for each HTTP connection.
	tasks sync.WaitGroup
}

// Open starts to serve.
func Open(c *core.Core, cfg Config) *Server {
	base, hangUp := context.WithCancel(context.Background())
	s := &Server{core: c, guard: browser.NewGuard(cfg.Advertise), hangUp: hangUp}
	all := &service{core: c, view: core.ViewOf(c), runner: core.NewRunner(c), secure: cfg.TLS != nil, running: base, tasks: &s.tasks}
	all.memberID = numberOf(all.view.NodeID())

	s.grpc = grpcserver.New(c, grpcserver.Config{TLS: cfg.TLS, Status: transportError, Denial: all.etcdError, Authorization: authorization})
	s.gateway = gateway.New(gateway.Config{Paths: jsonPaths(), Hold: all.hold})
	all.register(s.grpc)
	all.register(s.gateway)
	s.http = &http.Server{
		Handler: http.HandlerFunc(s.serveHTTP), MaxHeaderBytes: maxHeaderBytes,
		ReadHeaderTimeout: headerTimeout, ReadTimeout: requestTimeout, IdleTimeout: idleTimeout,
		BaseContext: func(net.Listener) context.Context { return base }, ConnContext: withSocket, ConnState: s.count,
		ErrorLog: slog.NewLogLogger(cfg.Logger.Handler(), slog.LevelWarn),
	}

	s.port = portmux.Open(s.grpc.Listen(cfg.Listener), cfg.TLS)
	s.tasks.Go(func() { c.FollowReadiness(s.ready.Store) })
	s.tasks.Go(func() { s.grpc.Serve(s.port.GRPC) })
	s.tasks.Go(func() {
		_ = s.http.Serve(s.port.HTTP) // it ends only with the listener
	})
	return s
}

func (s *Server) count(_ net.Conn, state http.ConnState) {
	switch state {
	case http.StateNew:
		s.tasks.Add(1)
	case http.StateClosed: // none is hijacked
		s.tasks.Done()
	}
}

// Close gives the calls under way some time to finish, then cuts every connection.
func (s *Server) Close(grace time.Duration) {
	s.port.Close()
	ctx, cancel := context.WithTimeout(context.Background(), grace)
	defer cancel()
	context.AfterFunc(ctx, s.hangUp)
	s.grpc.Close(grace)
	if s.http.Shutdown(ctx) != nil {
		_ = s.http.Close() // it can only fail to close the listener again
	}
}

// Wait waits for the Server's goroutines, which end once it and the core are closed.
func (s *Server) Wait() {
	s.tasks.Wait()
	s.grpc.Wait()
}
