package simnet

import (
	"errors"
	"io"
	"net"
	"os"
	"sync"
	"syscall"
	"time"
)

var (
	errReset      error = syscall.ECONNRESET
	errBrokenPipe error = syscall.EPIPE
)

// conn is one end of a connection.
type conn struct {
	mu    *sync.Mutex // the network's
	host  *Host
	local address
	peer  *conn
	in    stream     // from peer, which has the other direction
	wake  *timedCond // for all that this end waits for
	// writing keeps two Writes from mixing. A wait for a mutex would stop a bubble's clock.
	writing chan struct{}

	readDeadline, writeDeadline time.Time
	closed                      bool
}

// connect returns the two ends of a new connection.
func connect(caller, callee *Host, to address) (out, in *conn) {
	out = newConn(caller, caller.network.ephemeral(caller.name), callee)
	in = newConn(callee, to, caller)
	out.peer, out.in.room = in, in.wake
	in.peer, in.in.room = out, out.wake
	return out, in
}

func newConn(host *Host, local address, other *Host) *conn {
	n := host.network
	c := &conn{mu: &n.mu, host: host, local: local, wake: newTimedCond(&n.mu), writing: make(chan struct{}, 1)}
	c.in = stream{link: n.link(other.name, host.name), arrival: c.wake}
	host.conns[c], c.in.link.receivers[c] = true, true
	return c
}

func (c *conn) Read(p []byte) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for {
		if err := c.check(c.readDeadline); err != nil {
			return 0, c.failure("read", err)
		}
		switch n, end := c.in.read(p); {
		case n > 0 || len(p) == 0:
			return n, nil
		case errors.Is(end, io.EOF):
			return 0, io.EOF
		case end != nil:
			return 0, c.failure("read", end)
		}
		c.wake.waitUntil(earlier(c.readDeadline, c.in.nextDue()))
	}
}

func (c *conn) Write(p []byte) (n int, err error) {
	c.writing <- struct{}{}
	defer func() { <-c.writing }()
	c.mu.Lock()
	defer c.mu.Unlock()
	for {
		err := c.check(c.writeDeadline)
		if err == nil && passed(c.in.endDue()) {
			err = errBrokenPipe
		}
		if err != nil {
			return n, c.failure("write", err)
		}
		if n += c.peer.in.write(p[n:]); n == len(p) {
			return n, nil
		}
		c.wake.waitUntil(earlier(c.writeDeadline, c.in.endDue()))
	}
}

// check returns why this end cannot be used, if there is a reason.
func (c *conn) check(deadline time.Time) error {
	switch {
	case c.closed:
		return net.ErrClosed
	case passed(deadline):
		return os.ErrDeadlineExceeded
	}
	return nil
}

func (c *conn) failure(op string, err error) error {
	return &net.OpError{Op: op, Net: networkName, Source: c.local, Addr: c.peer.local, Err: err}
}

func (c *conn) Close() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed {
		return c.failure("close", net.ErrClosed)
	}
	c.close(io.EOF)
	return nil
}

// close gives the other side an end to read, after all that was written.
func (c *conn) close(end error) {
	c.closed = true
	delete(c.host.conns, c)
	delete(c.in.link.receivers, c)
	c.peer.in.finish(end)
	c.wake.Broadcast()
}

func (c *conn) LocalAddr() net.Addr  { return c.local }
func (c *conn) RemoteAddr() net.Addr { return c.peer.local }

func (c *conn) SetDeadline(t time.Time) error {
	return c.setDeadlines(t, &c.readDeadline, &c.writeDeadline)
}
func (c *conn) SetReadDeadline(t time.Time) error  { return c.setDeadlines(t, &c.readDeadline) }
func (c *conn) SetWriteDeadline(t time.Time) error { return c.setDeadlines(t, &c.writeDeadline) }

func (c *conn) setDeadlines(t time.Time, deadlines ...*time.Time) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed {
		return c.failure("set", net.ErrClosed)
	}
	for _, deadline := range deadlines {
		*deadline = t
	}
	c.wake.wakeAt(t)
	return nil
}
