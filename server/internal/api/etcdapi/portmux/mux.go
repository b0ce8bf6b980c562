package portmux

import (
	"context"
	"errors"
	"net"
	"sync"
	"time"

	"github.com/quorate-kv/quorate/internal/notify"
	"github.com/quorate-kv/quorate/server/internal/api/grpcserver"
	"github.com/quorate-kv/quorate/server/internal/tlsport"
)

const (
	// greetingTimeout is how long a caller has to shake hands and send its first bytes.
	greetingTimeout = 5 * time.Second
	// acceptPause is the wait after a failure to accept, such as for lack of descriptors.
	acceptPause = 50 * time.Millisecond
	// http2Preface starts every HTTP/2 connection, and no HTTP/1 request.
	http2Preface = "PRI"
)

// Mux divides the connections of a listener by their protocol.
type Mux struct {
	// GRPC and HTTP give connections of type *[grpcserver.Socket].
	GRPC, HTTP net.Listener

	port  net.Listener
	stop  context.CancelFunc
	tasks sync.WaitGroup
}

// Open starts to accept from port, which comes from [grpcserver.Server.Listen] and which the Mux
// closes. With a TLS manager it speaks TLS.
func Open(port net.Listener, manager *tlsport.Manager) *Mux {
	ctx, stop := context.WithCancel(context.Background())
	grpc, http := newBranch(ctx, port.Addr()), newBranch(ctx, port.Addr())
	m := &Mux{GRPC: grpc, HTTP: http, port: port, stop: stop}
	route := func(raw net.Conn) {
		keep := context.AfterFunc(ctx, func() { raw.Close() })
		conn, isGRPC, err := greet(raw, manager)
		switch keep(); {
		case err != nil:
			conn.Close()
		case isGRPC:
			grpc.offer(conn)
		default:
			http.offer(conn)
		}
	}
	m.tasks.Go(func() {
		for {
			switch raw, err := port.Accept(); {
			case err == nil:
				m.tasks.Go(func() { route(raw) })
			case errors.Is(err, net.ErrClosed) || !notify.Sleep(ctx, acceptPause, nil):
				return
			}
		}
	})
	return m
}

// greet finds out what a caller speaks. Even with an error it returns a connection to close.
func greet(raw net.Conn, manager *tlsport.Manager) (_ net.Conn, isGRPC bool, _ error) {
	if err := raw.SetDeadline(time.Now().Add(greetingTimeout)); err != nil {
		return raw, false, err
	}
	socket, err := grpcserver.Greet(raw, manager, "http/1.1", "h2")
	if err != nil {
		return raw, false, err
	}
	first, err := socket.Peek(len(http2Preface))
	if err != nil {
		return socket, false, err
	}
	return socket, string(first) == http2Preface, raw.SetDeadline(time.Time{})
}

// Close closes the port and the connections that neither listener has given out.
func (m *Mux) Close() {
	m.stop()
	m.port.Close()
	m.tasks.Wait()
}

// branch is the listener of one protocol.
type branch struct {
	address net.Addr
	conns   chan net.Conn
	closed  <-chan struct{}
	close   context.CancelFunc
}

func newBranch(ctx context.Context, address net.Addr) *branch {
	ctx, cancel := context.WithCancel(ctx)
	return &branch{address: address, conns: make(chan net.Conn), closed: ctx.Done(), close: cancel}
}

func (b *branch) offer(conn net.Conn) {
	select {
	case b.conns <- conn:
	case <-b.closed:
		conn.Close()
	}
}

func (b *branch) Accept() (net.Conn, error) {
	select {
	case conn := <-b.conns:
		return conn, nil
	case <-b.closed:
		return nil, net.ErrClosed
	}
}

func (b *branch) Addr() net.Addr { return b.address }

func (b *branch) Close() error {
	b.close()
	return nil
}
