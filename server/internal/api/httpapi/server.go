package httpapi

import (
	"context"
	"log"
	"log/slog"
	"net"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/quorate-kv/quorate/server/internal/api/browser"
	"github.com/quorate-kv/quorate/server/internal/core"
	"github.com/quorate-kv/quorate/server/internal/recipes"
	"github.com/quorate-kv/quorate/server/internal/tlsport"
)

// maxHeaderBytes has room for two keys and a cursor, with every byte escaped.
const maxHeaderBytes = 64 << 10

// limits are how long callers can tie things up.
type limits struct {
	// How long a caller has to send a request's header, to send all of it, to take
	// one reply or one run of events, and to send its next request.
	header, request, reply, idle time.Duration
	// call is how long the core has to answer.
	call time.Duration
}

var defaultLimits = limits{
	header: 5 * time.Second, request: 30 * time.Second, reply: 30 * time.Second, idle: 2 * time.Minute,
	call: 10 * time.Second,
}

// Config describes a Server.
type Config struct {
	// Listener takes HTTP clients. The Server closes it.
	Listener net.Listener
	// TLS, unless nil, makes the Server speak HTTPS and ask who calls.
	TLS *tlsport.Manager
	// Advertise is the node's host:port, if it has been given one. Its host is
	// accepted in the Host header on loopback.
	Advertise string
	// Pprof serves profiles under /debug/pprof/.
	Pprof bool
	// Logger hears of failures that no caller can be told of.
	Logger *slog.Logger
}

// Server serves a core over HTTP.
type Server struct {
	core    *core.Core
	recipes *recipes.Service
	guard   browser.Guard
	routes  []route
	limits  limits
	http    *http.Server

	ready atomic.Bool

	// hangUp ends the context of every request.
	hangUp context.CancelFunc
	// tasks counts the Server's own goroutines, and one for each connection.
	tasks sync.WaitGroup
}

// Open starts to serve.
func Open(c *core.Core, cfg Config) *Server { return open(c, cfg, defaultLimits) }

func open(c *core.Core, cfg Config, l limits) *Server {
	base, hangUp := context.WithCancel(context.Background())
	s := &Server{
		core: c, recipes: recipes.New(c), guard: browser.NewGuard(cfg.Advertise), routes: routes(cfg.Pprof), limits: l, hangUp: hangUp,
	}
	s.http = &http.Server{
		Handler:           http.HandlerFunc(s.serve),
		MaxHeaderBytes:    maxHeaderBytes,
		ReadHeaderTimeout: l.header,
		ReadTimeout:       l.request,
		WriteTimeout:      l.request + l.call + l.reply, // for handlers that set no deadline
		IdleTimeout:       l.idle,
		BaseContext:       func(net.Listener) context.Context { return base },
		ConnContext:       withConn,
		ConnState:         s.count,
		ErrorLog:          log.New(serverLog{cfg.Logger}, "", 0),
	}
	listener := listen(c, cfg)
	s.tasks.Go(func() { c.FollowReadiness(s.ready.Store) })
	s.tasks.Go(func() {
		_ = s.http.Serve(listener) // it ends only with the listener
	})
	return s
}

func (s *Server) count(c net.Conn, state http.ConnState) {
	switch state {
	case http.StateIdle:
		meteredOf(c).expectHeader()
	case http.StateNew:
		s.tasks.Add(1)
	case http.StateClosed, http.StateHijacked:
		s.tasks.Done()
	}
}

// Close gives the requests under way some time to finish, then cuts every connection.
func (s *Server) Close(grace time.Duration) {
	ctx, cancel := context.WithTimeout(context.Background(), grace)
	defer cancel()
	if s.http.Shutdown(ctx) != nil {
		_ = s.http.Close() // it can only fail to close the listener again
	}
	s.hangUp()
}

// Wait waits for the Server's goroutines, which end once it and the core are closed.
func (s *Server) Wait() { s.tasks.Wait() }

// serverLog takes the lines of net/http. Anyone can fail a handshake, and is told so, so
// that is no cause for a warning.
type serverLog struct{ logger *slog.Logger }

func (l serverLog) Write(line []byte) (int, error) {
	level, message := slog.LevelWarn, strings.TrimSpace(string(line))
	if strings.HasPrefix(message, "http: TLS handshake error") {
		level = slog.LevelDebug
	}
	l.logger.Log(context.Background(), level, message)
	return len(line), nil
}
