package servertest

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/raftstore"
	"github.com/quorate-kv/quorate/server"
)

const (
	// timeout only ends a test that has gone wrong. Things take milliseconds.
	timeout      = 30 * time.Second
	pollInterval = 10 * time.Millisecond
	// windDown lets a goroutine that pauses between calls, such as a registration's, find its
	// client closed. A bubble's clock stops with its test, which would make that a deadlock.
	windDown = time.Second
)

// Config describes a cluster. The zero value is a single node.
type Config struct {
	// Nodes is how many nodes the cluster has.
	Nodes int
	// SnapshotBytes, if positive, is how much log calls for a snapshot.
	SnapshotBytes int64
	// TLS encrypts every port and turns on access control. The Cluster's own clients are
	// admins. See [Cluster.TLSDir] and [Cluster.TokenClient].
	TLS bool
	// Etcd has every node speak etcd's v3 API. See [Cluster.EtcdAddress].
	Etcd bool
	// Upgraded leaves the cluster at feature level 0, as if the first release had formed it.
	Upgraded bool
	// LogStore is server.Config.LogStore for every node.
	LogStore raftstore.LogStore
	// ClientMemoryBytes is server.Config.ClientMemoryBytes for every node.
	ClientMemoryBytes int64
}

// Cluster is a running cluster. It is stopped when the test ends.
type Cluster struct {
	t       testing.TB
	cfg     Config
	network network
	links   *links
	nodes   []*node
	tlsDir  string // empty without TLS
}

type node struct {
	name, dir                          string
	disk                               disk
	port, peers                        *port
	http                               *port
	memcached                          *port
	memcachedToken, memcachedTokenFile string
	etcd                               *port        // nil if off
	running                            *server.Node // nil while stopped
}

// Start starts and forms a cluster, and returns once it takes writes. Inside a
// [testing/synctest] bubble the cluster is in memory: see [Cluster.Dial].
func Start(t testing.TB, cfg Config) *Cluster {
	t.Helper()
	c := &Cluster{t: t, cfg: cfg, network: tcpNetwork{}}
	if inBubble() {
		c.network = newMemoryNetwork()
	}
	c.links = newLinks(c.network)
	dir := t.TempDir()
	t.Cleanup(c.close)
	if cfg.TLS {
		c.issueCertificates(filepath.Join(dir, "tls"))
	}
	for i := range max(cfg.Nodes, 1) {
		n := c.newNode(dir, fmt.Sprint("n", i+1))
		c.nodes = append(c.nodes, n)
		c.links.register(n.peers.Addr().String(), i)
		c.Restart(i)
	}
	c.form()
	return c
}

func (c *Cluster) newNode(parent, name string) *node {
	c.t.Helper()
	n := &node{name: name, dir: filepath.Join(parent, name)}
	n.port, n.peers, n.http, n.memcached = c.openPort(), c.openPort(), c.openPort(), c.openPort()
	if c.cfg.Etcd {
		n.etcd = c.openPort()
	}
	if n.disk = realDisk(n.dir); inBubble() {
		n.disk = new(memoryDisk)
	}
	return n
}

func (c *Cluster) close() {
	var closing sync.WaitGroup
	for _, n := range c.nodes {
		closing.Go(func() {
			c.halt(n, (*server.Node).Close)
			n.port.close()
			n.peers.close()
			n.http.close()
			n.memcached.close()
			if n.etcd != nil {
				n.etcd.close()
			}
		})
	}
	closing.Wait()
	if inBubble() {
		time.Sleep(windDown)
	}
}

// Endpoints returns each node's gRPC address. A node keeps its address when restarted.
func (c *Cluster) Endpoints() []string {
	var endpoints []string
	for _, n := range c.nodes {
		endpoints = append(endpoints, n.port.Addr().String())
	}
	return endpoints
}

// HTTPAddress returns the host:port of a node's HTTP API. A node keeps it when restarted.
func (c *Cluster) HTTPAddress(i int) string { return c.nodes[i].http.Addr().String() }

// MemcachedAddress returns where a node speaks memcached's text protocol, for the
// keys under "memcached/". A node keeps its address when restarted.
func (c *Cluster) MemcachedAddress(i int) string { return c.nodes[i].memcached.Addr().String() }

// EtcdAddress returns where a node speaks etcd's v3 API, which needs [Config.Etcd]. A node keeps
// its address when restarted.
func (c *Cluster) EtcdAddress(i int) string { return c.nodes[i].etcd.Addr().String() }

// Client returns a new client of all the nodes. It is closed when the test ends.
func (c *Cluster) Client() *client.Client {
	c.t.Helper()
	return c.keep(c.connect(client.Config{Endpoints: c.Endpoints()}))
}

// NodeClient returns a new client that talks to one node only, leader or not. It is
// closed when the test ends.
func (c *Cluster) NodeClient(i int) *client.Client {
	c.t.Helper()
	return c.keep(c.pinned(i))
}

func (c *Cluster) pinned(i int) *client.Client {
	return c.connect(client.Config{Endpoints: c.Endpoints()[i : i+1], DisableLeaderFinding: true})
}

func (c *Cluster) connect(cfg client.Config) *client.Client {
	c.t.Helper()
	cfg.TLS, cfg.Dial = c.clientTLS(), c.Dial
	connected, err := client.New(cfg)
	if err != nil {
		c.t.Fatalf("servertest: %v", err)
	}
	return connected
}

func (c *Cluster) keep(connected *client.Client) *client.Client {
	c.t.Cleanup(func() { connected.Close() })
	return connected
}

// Leader waits until a node leads with a majority behind it, and returns its number.
func (c *Cluster) Leader() int {
	c.t.Helper()
	for began := time.Now(); time.Since(began) < timeout; time.Sleep(pollInterval) {
		if i := slices.IndexFunc(c.nodes, c.leads); i >= 0 {
			return i
		}
	}
	c.t.Fatalf("servertest: no leader after %v", timeout)
	return -1
}

func (c *Cluster) leads(n *node) bool {
	if n.running == nil {
		return false
	}
	ctx, cancel := context.WithTimeout(context.Background(), timeout)
	defer cancel()
	asker := c.pinned(slices.Index(c.nodes, n))
	defer asker.Close()
	status, err := asker.Status(ctx)
	if err != nil || status.Leader != n.name {
		return false
	}
	reachable := 0
	for _, member := range status.Members {
		if member.Reachable {
			reachable++
		}
	}
	return reachable > len(c.nodes)/2
}

// Stop shuts a node down gracefully. A leader transfers leadership first.
func (c *Cluster) Stop(i int) {
	c.halt(c.nodes[i], func(n *server.Node) error { return n.Shutdown(context.Background()) })
}

// Kill stops a node without warning: to the others, its connections just close.
func (c *Cluster) Kill(i int) {
	c.links.setDown(i, true)
	c.halt(c.nodes[i], (*server.Node).Close)
}

func (c *Cluster) halt(n *node, stop func(*server.Node) error) {
	if n.running == nil {
		return
	}
	if err := n.running.Err(); err != nil {
		c.t.Errorf("servertest: %s failed: %v", n.name, err)
	}
	if err := stop(n.running); err != nil {
		c.t.Errorf("servertest: stop %s: %v", n.name, err)
	}
	n.running = nil
}

// Restart starts a node again on its data, after stopping it if it runs. It does not
// wait for the node to catch up.
func (c *Cluster) Restart(i int) {
	c.t.Helper()
	c.Stop(i)
	c.links.setDown(i, false)
	n := c.nodes[i]
	var etcd net.Listener
	if n.etcd != nil {
		etcd = n.etcd.listen()
	}
	var err error
	n.running, err = server.Start(server.Config{
		DataDir: n.dir, LogStore: c.cfg.LogStore, Name: n.name, Listener: n.port.listen(), PeerListener: n.peers.listen(),
		HTTPListener: n.http.listen(), MemcachedListener: c.memcachedListener(n), EtcdListener: etcd,
		TLSDir: c.tlsDir, MemcachedToken: n.memcachedToken, MemcachedTokenFile: n.memcachedTokenFile, Pprof: true,
		ClientMemoryBytes: c.cfg.ClientMemoryBytes,
		Logger:            slog.New(slog.NewTextHandler(c.t.Output(), &slog.HandlerOptions{Level: slog.LevelWarn})).With("node", n.name),
		Faults: raftstore.Faults{
			Disk:           n.disk.mount(),
			DialPeer:       c.links.dialer(i),
			SnapshotBytes:  func() int64 { return c.cfg.SnapshotBytes },
			ForgetFounding: c.cfg.Upgraded,
		},
	})
	if err != nil {
		c.t.Fatalf("servertest: start %s: %v", n.name, err)
	}
}

// Partition cuts the links between the given nodes and the rest, in place of any
// earlier partition. Clients still reach every node.
func (c *Cluster) Partition(side ...int) { c.links.partition(side) }

// Slow delays whatever the other nodes send to one. A delay of 0 ends that.
func (c *Cluster) Slow(i int, delay time.Duration) { c.links.slow(i, delay) }

// Heal ends every partition and delay.
func (c *Cluster) Heal() { c.links.heal() }
