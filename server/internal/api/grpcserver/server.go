package grpcserver

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"net"
	"sync"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/metadata"

	"github.com/quorate-kv/quorate/internal/notify"
	"github.com/quorate-kv/quorate/server/internal/core"
	"github.com/quorate-kv/quorate/server/internal/tlsport"
)

const (
	// maxStreams bounds the calls and streams of one connection.
	maxStreams = 32 << 10
	// maxMetadataBytes bounds the headers of a call.
	maxMetadataBytes = 32 << 10
	// acceptPause follows a failure to accept, as when the process has no descriptors left.
	acceptPause = 50 * time.Millisecond
)

// What goroutines, buffers and tables take.
const (
	connectionBytes = 48 << 10
	// streamBytes is for each direction that has a goroutine.
	streamBytes = 12 << 10
	// coveredBytes is a request, encoded or decoded, that streamBytes has room for.
	coveredBytes = 2 << 10
)

// Config describes a Server.
type Config struct {
	// TLS, unless nil, makes the Server speak TLS and ask who calls.
	TLS *tlsport.Manager
	// Status turns an error, which may be nil or a *quoratev1.Error, into the API's gRPC status.
	Status func(error) error
	// Denial, unless nil, words the refusal of a stream whose caller has no valid credential.
	Denial func(context.Context, error) error
	// Authorization, unless nil, returns what a call's metadata has in the place of Authorization headers.
	Authorization func(metadata.MD) []string
	// Context, unless nil, adds to a call's context what its method and metadata mean in the API. It must not wait.
	Context func(ctx context.Context, method string, md metadata.MD) context.Context
	// MaxStreams, unless 0, replaces the limit on the calls of one connection.
	MaxStreams uint32
}

// Server is a [grpc.ServiceRegistrar] whose services are served within a core's budget.
type Server struct {
	core     *core.Core
	config   Config
	methods  map[string]*method // by full name
	services map[string]grpc.ServiceInfo
	workers  workerPool
	// running counts each connection until it and all its handlers have ended.
	running sync.WaitGroup
	// accepting ends when the Server starts to close, and connected when its grace is over.
	accepting, connected  context.Context
	stopAccepting, hangUp context.CancelFunc
	mu                    sync.Mutex // orders the start of a connection with the end of accepting
}

// New returns a Server without services.
func New(c *core.Core, cfg Config) *Server {
	if cfg.Authorization == nil {
		cfg.Authorization = func(md metadata.MD) []string { return md["authorization"] }
	}
	cfg.MaxStreams = cmp.Or(cfg.MaxStreams, maxStreams)
	s := &Server{core: c, config: cfg, methods: map[string]*method{}, services: map[string]grpc.ServiceInfo{}}
	s.accepting, s.stopAccepting = context.WithCancel(context.Background())
	s.connected, s.hangUp = context.WithCancel(context.Background())
	return s
}

// GetServiceInfo describes the services, as gRPC's reflection needs.
func (s *Server) GetServiceInfo() map[string]grpc.ServiceInfo { return maps.Clone(s.services) }

// Listen returns a listener whose connections are held in the budget.
func (s *Server) Listen(listener net.Listener) net.Listener {
	cost := connectionBytes
	if s.config.TLS != nil {
		cost += tlsport.ConnectionBytes
	}
	return s.core.Budget().Listen(listener, s.core.Flow(context.Background()), cost)
}

// Serve serves until the Server is closed, which closes the listener. Its connections must come from
// [Server.Listen], and may have been through [Greet].
func (s *Server) Serve(listener net.Listener) {
	closeListener := sync.OnceValue(listener.Close)
	defer closeListener() //nolint:errcheck // nothing can be done about it
	if !s.start() {
		return
	}
	defer s.running.Done()
	defer context.AfterFunc(s.accepting, func() { _ = closeListener() })()
	for {
		raw, err := listener.Accept()
		if err == nil {
			s.running.Go(func() { s.serve(raw) })
		} else if errors.Is(err, net.ErrClosed) || !notify.Sleep(s.accepting, acceptPause, nil) {
			_ = closeListener() // before Close returns
			return
		}
	}
}

// start counts a call of Serve as running, unless the Server is closing.
func (s *Server) start() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.accepting.Err() == nil {
		s.running.Add(1)
	}
	return s.accepting.Err() == nil
}

// Go runs a job on a goroutine of its own, without waiting for it.
func (s *Server) Go(job func()) { s.workers.run(job) }

// Close gives the calls under way some time to finish, then cuts every connection, and waits for the handlers.
func (s *Server) Close(grace time.Duration) {
	s.mu.Lock()
	s.stopAccepting()
	s.mu.Unlock()
	defer time.AfterFunc(grace, s.hangUp).Stop()
	s.running.Wait()
	s.workers.stop()
}

// Wait waits for the jobs that were given to [Server.Go]. It must follow Close, and the last call of Go.
func (s *Server) Wait() { s.workers.tasks.Wait() }
