package client_test

import (
	"context"
	"net"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/quorate-kv/quorate/internal/simnet"
	"github.com/quorate-kv/quorate/server/servertest"
)

// latency makes every call take time, so that a loop of calls moves the clock.
const latency = 100 * time.Microsecond

// network is the network in memory of one test: its fakes, its relays and its cluster.
type network struct {
	host    *simnet.Host
	cluster *servertest.Cluster // nil unless the test has started one
}

// networks has the network of each *testing.T that has asked for one.
var networks sync.Map

// networkOf returns a test's network. The test must be in a synctest bubble.
func networkOf(t *testing.T) *network {
	if known, ok := networks.Load(t); ok {
		return known.(*network)
	}
	links := simnet.New()
	links.Impose(func(_, _ string) simnet.Effect { return simnet.Effect{Latency: latency} })
	n := &network{host: links.Host("127.0.0.1")}
	networks.Store(t, n)
	t.Cleanup(func() { networks.Delete(t) })
	return n
}

func (n *network) dial(ctx context.Context, address string) (net.Conn, error) {
	if n.cluster != nil && slices.Contains(n.cluster.Endpoints(), address) {
		return n.cluster.Dial(ctx, address)
	}
	return n.host.Dial(ctx, address)
}

// startCluster starts real nodes. It must come before the test's clients and relays.
func startCluster(t *testing.T, cfg servertest.Config) *servertest.Cluster {
	n := networkOf(t)
	n.cluster = servertest.Start(t, cfg)
	return n.cluster
}

func listen(t *testing.T) net.Listener {
	listener := try(networkOf(t).host.Listen(0)).ok(t)
	t.Cleanup(func() { listener.Close() })
	return listener
}

// refusingAddress returns an address at which nothing listens.
func refusingAddress(t *testing.T) string {
	listener := listen(t)
	listener.Close()
	return listener.Addr().String()
}
