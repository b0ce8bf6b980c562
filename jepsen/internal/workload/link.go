package workload

import (
	"context"
	"net"
	"sync"
	"time"

	"github.com/quorate-kv/quorate/internal/notify"
)

// link makes a client's connections. While it is cut, it holds all their traffic in silence.
type link struct {
	dial  func(context.Context) (net.Conn, error)
	isCut notify.Value[bool]

	mu sync.Mutex
	// closed has the connections whose close is held, which would tell the node. There is
	// no more of them than were open at the cut.
	closed []net.Conn
}

// cut holds the traffic until mend is called.
func (l *link) cut() (mend func()) {
	l.isCut.Store(true)
	return func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		l.isCut.Store(false)
		for _, conn := range l.closed {
			conn.Close()
		}
		l.closed = nil
	}
}

// pass waits while the link is cut. It fails if ctx ends first.
func (l *link) pass(ctx context.Context) error {
	if isCut, changed := l.isCut.Watch(); isCut {
		select {
		case <-changed:
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
	return nil
}

// connect is a client's Dial.
func (l *link) connect(ctx context.Context, _ string) (net.Conn, error) {
	if err := l.pass(ctx); err != nil {
		return nil, err
	}
	conn, err := l.dial(ctx)
	if err != nil {
		return nil, err
	}
	c := &linkConn{Conn: conn, link: l}
	c.open, c.end = context.WithCancelCause(context.Background())
	return c, nil
}

type linkConn struct {
	net.Conn
	link *link
	open context.Context // ends with Close
	end  context.CancelCauseFunc
}

func (c *linkConn) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p)
	if err := c.link.pass(c.open); err != nil {
		return 0, err
	}
	return n, err
}

func (c *linkConn) Write(p []byte) (int, error) {
	if err := c.link.pass(c.open); err != nil {
		return 0, err
	}
	return c.Conn.Write(p)
}

func (c *linkConn) Close() error {
	c.link.mu.Lock()
	defer c.link.mu.Unlock()
	c.end(net.ErrClosed)
	if !c.link.isCut.Load() {
		return c.Conn.Close()
	}
	c.link.closed = append(c.link.closed, c.Conn)
	return c.SetReadDeadline(time.Now()) // which ends a Read that waits
}
