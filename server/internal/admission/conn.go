package admission

import (
	"context"
	"net"
	"sync"
	"time"
)

// Stranger is the credential of a caller that has yet to show a valid one. All such callers
// together have the share of one credential.
const Stranger int64 = -1

// lingerTimeout is how long a connection that has no room stays open, so that its client learns why.
const lingerTimeout = time.Second

// Conn is a client's connection, which holds a fixed cost until it is closed.
type Conn struct {
	net.Conn
	id uint64

	mu      sync.Mutex
	hold    Hold
	claimed bool
	closing *time.Timer
}

// Context marks the requests under ctx as this connection's.
func (c *Conn) Context(ctx context.Context) context.Context {
	return context.WithValue(ctx, connectionKey{}, connection{c.id, c.RemoteAddr()})
}

// Hold returns an empty Hold of the flow that pays for the connection.
func (c *Conn) Hold() Hold {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.hold.Split(0)
}

// Claim has the first caller with a credential pay for the connection. If that one has no room,
// the connection is closed a moment later, or one credential could use up the room for new ones.
func (c *Conn) Claim(flow Flow) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.claimed || flow == c.hold.flow || flow.Credential == Stranger {
		return nil
	}
	moved := c.hold.budget.Hold(flow)
	if err := moved.Grow(Lasting, c.hold.Bytes()); err != nil {
		if c.closing == nil {
			c.closing = time.AfterFunc(lingerTimeout, func() { _ = c.Close() }) // its API notices, and closes it too
		}
		return err
	}
	c.hold.Release()
	if c.hold, c.claimed = moved, true; c.closing != nil {
		c.closing.Stop()
	}
	return nil
}

// Close closes the connection, and gives back its cost.
func (c *Conn) Close() error {
	c.mu.Lock()
	if c.hold.Release(); c.closing != nil {
		c.closing.Stop()
	}
	c.mu.Unlock()
	return c.Conn.Close()
}

// Listen returns a listener of [*Conn], each of which costs so many bytes. At first those are held
// for a caller's tenant and credential. While there is no room, connections wait to be accepted.
func (b *Budget) Listen(plain net.Listener, caller Flow, connectionBytes int) net.Listener {
	l := &listener{Listener: plain, budget: b, caller: caller, connectionBytes: connectionBytes}
	l.open, l.shut = context.WithCancel(context.Background())
	return l
}

type listener struct {
	net.Listener
	budget          *Budget
	caller          Flow
	connectionBytes int
	open            context.Context
	shut            context.CancelFunc
}

func (l *listener) Accept() (net.Conn, error) {
	socket, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	flow := l.caller
	flow.Connection = lastConnection.Add(1)
	c := &Conn{Conn: socket, id: flow.Connection, hold: l.budget.Hold(flow)}
	if c.hold.await(l.open, Lasting, l.connectionBytes) != nil {
		socket.Close()
		return nil, net.ErrClosed
	}
	return c, nil
}

func (l *listener) Close() error {
	l.shut()
	return l.Listener.Close()
}
