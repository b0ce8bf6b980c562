package httpdoor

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

	"golang.org/x/net/netutil"

	"github.com/quorate-kv/quorate/server/internal/core"
	"github.com/quorate-kv/quorate/server/internal/tlsport"
)

// maxHeaderBytes has room for two keys and a cursor, with every byte escaped.
const maxHeaderBytes = 64 << 10

// limits are what callers can tie up, and for how long.
type limits struct {
	connections int
	// watches is below connections, so that streams cannot shut everyone else out.
	watches int64
	// bodyBytes is for all request bodies together.
	bodyBytes int64

	// How long a caller has to send a request's header, to send all of it, to take
	// one reply or one run of events, and to send its next request.
	header, request, reply, idle time.Duration
	// call is how long the core has to answer.
	call time.Duration
}

var defaultLimits = limits{
	connections: 16 << 10, watches: 12 << 10, bodyBytes: 256 << 20,
	header: 5 * time.Second, request: 30 * time.Second, reply: 30 * time.Second, idle: 2 * time.Minute,
	call: 10 * time.Second,
}

// Config describes a Door.
type Config struct {
	// Listener takes HTTP clients. The Door closes it.
	Listener net.Listener
	// TLS, unless nil, makes the Door speak HTTPS and ask who calls.
	TLS *tlsport.Keeper
	// Advertise is the node's host:port, if it has been given one. Its host is
	// accepted in the Host header on loopback.
	Advertise string
	// Pprof serves profiles under /debug/pprof/.
	Pprof bool
	// Logger hears of failures that no caller can be told of.
	Logger *slog.Logger
}

// Door serves a core over HTTP.
type Door struct {
	core   *core.Core
	guard  guard
	routes []route
	limits limits
	server *http.Server

	ready              atomic.Bool
	watches, bodyBytes budget

	// hangUp ends the context of every request.
	hangUp context.CancelFunc
	// tasks counts the Door's own goroutines, and one for each connection.
	tasks sync.WaitGroup
}

// Open starts to serve.
func Open(c *core.Core, cfg Config) *Door { return open(c, cfg, defaultLimits) }

func open(c *core.Core, cfg Config, l limits) *Door {
	base, hangUp := context.WithCancel(context.Background())
	d := &Door{
		core: c, guard: newGuard(cfg.Advertise), routes: routes(cfg.Pprof), limits: l, hangUp: hangUp,
		watches:   budget{limit: l.watches, what: "watches are open over HTTP"},
		bodyBytes: budget{limit: l.bodyBytes, what: "bytes of request bodies are under way"},
	}
	d.server = &http.Server{
		Handler:           http.HandlerFunc(d.serve),
		MaxHeaderBytes:    maxHeaderBytes,
		ReadHeaderTimeout: l.header,
		ReadTimeout:       l.request,
		WriteTimeout:      l.request + l.call + l.reply, // for handlers that set no deadline
		IdleTimeout:       l.idle,
		BaseContext:       func(net.Listener) context.Context { return base },
		ConnContext:       withConn,
		ConnState:         d.count,
		ErrorLog:          log.New(serverLog{cfg.Logger}, "", 0),
	}
	listener := netutil.LimitListener(cfg.Listener, l.connections)
	if cfg.TLS != nil {
		listener = cfg.TLS.Listen(listener, "http/1.1") // the limits count on one request a connection
	}
	d.tasks.Go(func() { c.FollowReadiness(d.ready.Store) })
	d.tasks.Go(func() {
		_ = d.server.Serve(listener) // it ends only with the listener
	})
	return d
}

func (d *Door) count(_ net.Conn, state http.ConnState) {
	switch state {
	case http.StateNew:
		d.tasks.Add(1)
	case http.StateClosed, http.StateHijacked:
		d.tasks.Done()
	}
}

// Close gives the requests under way some time to finish, then cuts every connection.
func (d *Door) Close(grace time.Duration) {
	ctx, cancel := context.WithTimeout(context.Background(), grace)
	defer cancel()
	if d.server.Shutdown(ctx) != nil {
		_ = d.server.Close() // it can only fail to close the listener again
	}
	d.hangUp()
}

// Wait waits for the Door's goroutines, which end once it and the core are closed.
func (d *Door) Wait() { d.tasks.Wait() }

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
