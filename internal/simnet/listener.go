package simnet

import "net"

// maxBacklog bounds the connections that wait to be accepted. Any more are refused.
const maxBacklog = 4096

// listener is a port that takes connections.
type listener struct {
	host    *Host
	address address
	backlog []*conn
	closed  bool
	wake    *timedCond
}

// admit returns the caller's end of a new connection, or nil if there is no room.
func (l *listener) admit(caller *Host) *conn {
	if len(l.backlog) == maxBacklog {
		return nil
	}
	out, in := connect(caller, l.host, l.address)
	l.backlog = append(l.backlog, in)
	l.wake.Broadcast()
	return out
}

func (l *listener) Accept() (net.Conn, error) {
	l.host.network.mu.Lock()
	defer l.host.network.mu.Unlock()
	for len(l.backlog) == 0 {
		if l.closed {
			return nil, l.closedError("accept")
		}
		l.wake.Wait()
	}
	c := l.backlog[0]
	l.backlog = l.backlog[1:]
	return c, nil
}

func (l *listener) Close() error {
	l.host.network.mu.Lock()
	defer l.host.network.mu.Unlock()
	if l.closed {
		return l.closedError("close")
	}
	l.close()
	return nil
}

func (l *listener) close() {
	for _, c := range l.backlog {
		c.close(errReset)
	}
	l.closed, l.backlog = true, nil
	delete(l.host.network.listeners, l.address)
	l.wake.Broadcast()
}

func (l *listener) closedError(op string) error {
	return &net.OpError{Op: op, Net: networkName, Addr: l.address, Err: net.ErrClosed}
}

func (l *listener) Addr() net.Addr { return l.address }
