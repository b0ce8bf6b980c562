package httpapi

import (
	"context"
	"crypto/tls"
	"net"
	"sync"

	"google.golang.org/protobuf/proto"

	"github.com/quorate-kv/quorate/server/internal/admission"
	"github.com/quorate-kv/quorate/server/internal/core"
	"github.com/quorate-kv/quorate/server/internal/tlsport"
)

const (
	// connectionBytes is for the goroutines and buffers of a connection, and a short header and reply.
	connectionBytes = 32 << 10
	shortBytes      = 4 << 10
	// headerGrowth is the memory that each byte of a longer header can take, once it is parsed.
	headerGrowth = 16
	// jsonGrowth is the same for a reply as it is converted and encoded: JSON has six bytes for a control character.
	jsonGrowth = 8
)

// listen returns a listener whose connections are within the node's budget.
func listen(c *core.Core, cfg Config) net.Listener {
	stranger := c.Flow(context.Background())
	if cfg.TLS == nil {
		return meteredListener{c.Budget().Listen(cfg.Listener, stranger, connectionBytes)}
	}
	plain := meteredListener{c.Budget().Listen(cfg.Listener, stranger, connectionBytes+tlsport.ConnectionBytes)}
	return cfg.TLS.Listen(plain, "http/1.1") // the limits count on one request a connection
}

type meteredListener struct{ net.Listener }

func (l meteredListener) Accept() (net.Conn, error) {
	c, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return &meteredConn{Conn: c.(*admission.Conn)}, nil
}

// meteredConn holds the header of a request, which net/http reads before any handler can.
type meteredConn struct {
	*admission.Conn

	mu          sync.Mutex
	inHandler   bool
	headerBytes int
	header      admission.Hold
}

func meteredOf(c net.Conn) *meteredConn {
	if secure, ok := c.(*tls.Conn); ok {
		c = tlsport.Under(secure)
	}
	return c.(*meteredConn)
}

func (c *meteredConn) Read(b []byte) (int, error) {
	n, err := c.Conn.Read(b)
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.inHandler || err != nil {
		return n, err
	}
	if c.headerBytes += n; c.headerBytes <= shortBytes {
		return n, nil
	}
	if c.header.Bytes() == 0 {
		c.header = c.Hold()
	}
	if err := c.header.Grow(admission.Work, headerGrowth*n); err != nil {
		return 0, &net.OpError{Op: "read", Err: err} // at which net/http hangs up, and does not answer 400
	}
	return n, nil
}

func (c *meteredConn) headerRead() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.inHandler = true
}

func (c *meteredConn) expectHeader() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.inHandler, c.headerBytes = false, 0
	c.header.Release()
}

func (c *meteredConn) Close() error {
	c.mu.Lock()
	c.inHandler = true // so that a read under way takes no more
	c.header.Release()
	c.mu.Unlock()
	return c.Conn.Close()
}

type connKey struct{}

func withConn(ctx context.Context, c net.Conn) context.Context {
	return context.WithValue(meteredOf(c).Context(ctx), connKey{}, c)
}

func (x *exchange) conn() *meteredConn { return meteredOf(x.r.Context().Value(connKey{}).(net.Conn)) }

// claim has a request's caller pay for it, and for its connection if nobody does yet.
func (x *exchange) claim(ctx context.Context) error {
	budget, flow := x.server.core.Budget(), x.server.core.Flow(ctx)
	x.requestHold, x.replyHold = budget.Hold(flow), budget.Hold(flow)
	err := x.conn().Claim(flow)
	if err != nil {
		x.w.Header().Set("Connection", "close")
	}
	return err
}

// expectJSON holds the most that a result of the core can take as JSON, before that is made.
func (x *exchange) expectJSON(result proto.Message) { x.holdReply(jsonGrowth * proto.Size(result)) }

// holdReply sets what the reply holds. It cannot refuse, since a write may have been applied.
func (x *exchange) holdReply(bytes int) {
	defer x.handover.Release()
	if bytes <= shortBytes {
		bytes = 0
	}
	if more := bytes - x.replyHold.Bytes(); more < 0 {
		x.replyHold.Shrink(-more)
	} else if x.replyHold.Overdraw(more) != nil {
		_ = x.conn().Close() // so the write fails
	}
}

func (x *exchange) release() {
	x.requestHold.Release()
	x.replyHold.Release()
	x.handover.Release()
}
