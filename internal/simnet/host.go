package simnet

import (
	"context"
	"net"
	"syscall"
)

// Host is one process's access to the network. Several may have the same name, as the runs
// of a server that is restarted do. They then share its ports and links.
type Host struct {
	network *Network
	name    string
	conns   map[*conn]bool // that are open
	killed  bool
}

// Host returns a new host. Its name, which may be an IP address, is the host part of its addresses.
func (n *Network) Host(name string) *Host {
	return &Host{network: n, name: name, conns: map[*conn]bool{}}
}

// Listen listens on a port, or on one that is free if port is 0.
func (h *Host) Listen(port int) (net.Listener, error) {
	n := h.network
	n.mu.Lock()
	defer n.mu.Unlock()
	at := address{h.name, port}
	if port == 0 {
		at = n.ephemeral(h.name)
	}
	switch {
	case h.killed:
		return nil, &net.OpError{Op: "listen", Net: networkName, Addr: at, Err: net.ErrClosed}
	case n.listeners[at] != nil:
		return nil, &net.OpError{Op: "listen", Net: networkName, Addr: at, Err: syscall.EADDRINUSE}
	}
	n.listeners[at] = &listener{host: h, address: at, wake: newTimedCond(&n.mu)}
	return n.listeners[at], nil
}

// Dial connects to a listener at host:port. It waits for as long as either direction is held.
func (h *Host) Dial(ctx context.Context, hostPort string) (net.Conn, error) {
	to, err := parseAddress(hostPort)
	if err != nil {
		return nil, &net.OpError{Op: "dial", Net: networkName, Err: err}
	}
	h.network.mu.Lock()
	defer h.network.mu.Unlock()
	c, err := h.dial(ctx, to)
	if err != nil {
		return nil, &net.OpError{Op: "dial", Net: networkName, Addr: to, Err: err}
	}
	return c, nil
}

func (h *Host) dial(ctx context.Context, to address) (*conn, error) {
	n := h.network
	if err := h.cross(ctx, n.link(h.name, to.host)); err != nil {
		return nil, err
	}
	var c *conn
	if l := n.listeners[to]; l != nil {
		c = l.admit(h)
	}
	err := h.cross(ctx, n.link(to.host, h.name))
	switch {
	case err == nil && c == nil:
		err = syscall.ECONNREFUSED
	case err != nil && c != nil:
		c.close(errReset)
	}
	return c, err
}

// cross waits for as long as a packet of a dial takes over a link.
func (h *Host) cross(ctx context.Context, l *link) error {
	defer context.AfterFunc(ctx, l.changed.wake)()
	for due := l.schedule(0); ; due = l.reschedule(0, due) {
		switch {
		case h.killed:
			return net.ErrClosed
		case ctx.Err() != nil:
			return ctx.Err()
		case passed(due):
			return nil
		}
		l.changed.waitUntil(due)
	}
}

// Kill does what the death of a process does: it closes the host's listeners, and resets its
// connections after the bytes that were written. The host can listen and dial no more.
func (h *Host) Kill() {
	n := h.network
	n.mu.Lock()
	defer n.mu.Unlock()
	h.killed = true
	for _, l := range n.listeners {
		if l.host == h {
			l.close()
		}
	}
	for c := range h.conns {
		c.close(errReset)
	}
	for _, l := range n.links {
		l.changed.Broadcast()
	}
}
