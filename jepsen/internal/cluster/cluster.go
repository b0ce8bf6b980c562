package cluster

import (
	"context"
	"fmt"
	"slices"
	"sync"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/jepsen/internal/proxy"
)

// Config says what to run, and where its files go.
type Config struct {
	Binary string
	// OldBinary, if any, is what the founders run at first.
	OldBinary string
	// LogStore, if any, is named to each node that runs Binary.
	LogStore string
	DataDir  string
	LogDir   string
	Nodes    int
}

// Cluster is a set of nodes, and the network between them and their clients.
type Cluster struct {
	proxy.Network
	config  Config
	created []*Node // every node that there has been

	mu    sync.Mutex
	nodes []*Node
}

// Start starts the nodes, and forms a cluster of them.
func Start(ctx context.Context, config Config) (_ *Cluster, err error) {
	c := &Cluster{config: config}
	defer func() {
		if err != nil {
			c.Close()
		}
	}()
	for range config.Nodes {
		node, err := c.NewNode(ctx)
		if err != nil {
			return nil, err
		}
		c.nodes = append(c.nodes, node)
	}
	all, err := dial(c.nodes...)
	if err != nil {
		return nil, err
	}
	defer all.Close()
	if _, err := all.InitCluster(ctx, client.InitClusterRequest{}); err != nil {
		return nil, fmt.Errorf("cannot form the cluster: %w", err)
	}
	return c, nil
}

// NewNode starts a blank node with a new name, and the release of the first of
// [Cluster.Nodes]. It is not yet one of them.
func (c *Cluster) NewNode(ctx context.Context) (*Node, error) {
	node := &Node{Name: fmt.Sprintf("n%d", len(c.created)+1), config: c.config, release: New}
	if nodes := c.Nodes(); len(nodes) > 0 {
		node.snapshotBytes, node.release = nodes[0].snapshotBytes, nodes[0].release
	} else if c.config.OldBinary != "" {
		node.release = Old
	}
	c.created = append(c.created, node)
	if err := node.open(&c.Network); err != nil {
		return nil, err
	}
	return node, node.Start(ctx)
}

// Founders returns how many nodes the cluster started with.
func (c *Cluster) Founders() int { return c.config.Nodes }

// Include makes a node the first of [Cluster.Nodes], where it is sure to get clients.
// It tells the other nodes nothing.
func (c *Cluster) Include(node *Node) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.nodes = slices.Insert(c.nodes, 0, node)
}

// Exclude undoes [Cluster.Include].
func (c *Cluster) Exclude(node *Node) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.nodes = slices.DeleteFunc(c.nodes, func(n *Node) bool { return n == node })
}

// Nodes returns the nodes that clients should use and that must converge, whether
// they are running or not.
func (c *Cluster) Nodes() []*Node {
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.Clone(c.nodes)
}

// Close kills every node, and returns a line for each time that one exited unasked.
func (c *Cluster) Close() (crashes []string) {
	for _, node := range c.created {
		node.close()
		crashes = append(crashes, node.crashes...)
	}
	return crashes
}
