package servertest

import (
	"context"
	"net"
	"time"

	"github.com/quorate-kv/quorate/internal/simnet"
)

const (
	loopback = "127.0.0.1"
	// simulatedLatency makes every call take time, so that a loop of calls moves the clock.
	simulatedLatency = 100 * time.Microsecond
)

// network is where a cluster listens, and where it is dialled.
type network interface {
	// listen listens on a free port.
	listen() (net.Listener, error)
	dial(ctx context.Context, address string) (net.Conn, error)
}

// Dial connects to one of the cluster's addresses: for gRPC, HTTP, memcached or etcd. It fits
// [client.Config.Dial], and is the only way to reach a cluster in memory. Any goroutine
// of the test may call it.
func (c *Cluster) Dial(ctx context.Context, address string) (net.Conn, error) {
	return c.network.dial(ctx, address)
}

// tcpNetwork is the machine's loopback interface.
type tcpNetwork struct{}

func (tcpNetwork) listen() (net.Listener, error) { return net.Listen("tcp", loopback+":0") }

func (tcpNetwork) dial(ctx context.Context, address string) (net.Conn, error) {
	return new(net.Dialer).DialContext(ctx, "tcp", address)
}

// memoryNetwork is a loopback interface in memory. Its ports count from 1, where no real
// node listens, so that a client that lacks [Cluster.Dial] is refused.
type memoryNetwork struct {
	host     *simnet.Host
	lastPort int
}

func newMemoryNetwork() *memoryNetwork {
	n := simnet.New()
	n.Impose(func(_, _ string) simnet.Effect { return simnet.Effect{Latency: simulatedLatency} })
	return &memoryNetwork{host: n.Host(loopback)}
}

func (m *memoryNetwork) listen() (net.Listener, error) {
	m.lastPort++
	return m.host.Listen(m.lastPort)
}

func (m *memoryNetwork) dial(ctx context.Context, address string) (net.Conn, error) {
	return m.host.Dial(ctx, address)
}
