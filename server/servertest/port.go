package servertest

import (
	"net"
	"sync"
)

// port holds a loopback address for the whole test, so that nothing else takes it
// while its node is stopped. Meanwhile it hangs up on callers.
type port struct {
	net.Listener
	accepting sync.WaitGroup

	mu     sync.Mutex
	tenant *tenant
}

// tenant is the listener of one run of a node.
type tenant struct {
	addr    net.Addr
	conns   chan net.Conn
	closed  chan struct{}
	closing sync.Once
}

func (c *Cluster) openPort() *port {
	c.t.Helper()
	listener, err := c.network.listen()
	if err != nil {
		c.t.Fatalf("servertest: %v", err)
	}
	p := &port{Listener: listener}
	p.listen().Close()
	p.accepting.Go(p.accept)
	return p
}

func (p *port) accept() {
	for {
		conn, err := p.Accept()
		if err != nil {
			return
		}
		p.mu.Lock()
		current := p.tenant
		p.mu.Unlock()
		select {
		case current.conns <- conn:
		case <-current.closed:
			conn.Close()
		}
	}
}

func (p *port) listen() net.Listener {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.tenant = &tenant{addr: p.Addr(), conns: make(chan net.Conn), closed: make(chan struct{})}
	return p.tenant
}

func (p *port) close() {
	p.Close()
	p.accepting.Wait()
}

func (t *tenant) Addr() net.Addr { return t.addr }

func (t *tenant) Accept() (net.Conn, error) {
	select {
	case conn := <-t.conns:
		return conn, nil
	case <-t.closed:
		return nil, net.ErrClosed
	}
}

func (t *tenant) Close() error {
	t.closing.Do(func() { close(t.closed) })
	return nil
}
