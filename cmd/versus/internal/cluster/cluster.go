package cluster

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/quorate-kv/quorate/cmd/internal/load"
)

// StartTimeout bounds each wait for a node to start, or for a leader.
const StartTimeout = 2 * time.Minute

const portsPerNode = 4

// Cluster owns the processes of one side, and their directory.
type Cluster struct {
	system System
	dir    string
	Nodes  []*Node
}

// Start returns once every node answers. Even after an error, a cluster
// that is not nil must be stopped.
func Start(ctx context.Context, s System, parent string, size int, secure bool) (*Cluster, error) {
	ports, err := freeAddresses(portsPerNode * size)
	if err != nil {
		return nil, err
	}
	dir, err := os.MkdirTemp(parent, s.Name())
	if err != nil {
		return nil, err
	}
	c := &Cluster{system: s, dir: dir}
	var shared *security
	if secure {
		if shared, err = newSecurity(dir); err != nil {
			return c, err
		}
	}
	for own := range slices.Chunk(ports, portsPerNode) {
		name := fmt.Sprint("n", len(c.Nodes)+1)
		c.Nodes = append(c.Nodes, &Node{
			name: name, Dir: filepath.Join(dir, name), Address: own[0], peerAddress: own[1], httpAddress: own[2], etcdAddress: own[3],
			security: shared,
		})
	}

	ctx, cancel := context.WithTimeout(ctx, StartTimeout)
	defer cancel()
	for _, n := range c.Nodes {
		if err := n.Start(ctx, s.Command(n, c.Nodes)); err != nil {
			return c, err
		}
	}
	if err := s.form(ctx, c.Nodes); err != nil {
		return c, err
	}
	for _, n := range c.Nodes {
		if err := c.AwaitAnswer(ctx, n); err != nil {
			return c, err
		}
	}
	return c, nil
}

// freeAddresses chooses ports ahead, since etcd's nodes must know each other's. They lie
// below those that the kernel hands out, so no connection takes one while its node restarts.
func freeAddresses(n int) (free []string, err error) {
	for range 100 * n {
		var l net.Listener
		if l, err = net.Listen("tcp", fmt.Sprint("127.0.0.1:", 20000+rand.N(10000))); err != nil {
			continue
		}
		defer l.Close()
		if free = append(free, l.Addr().String()); len(free) == n {
			return free, nil
		}
	}
	return nil, fmt.Errorf("found no free ports from 20000 to 29999: %w", err)
}

// AwaitAnswer waits until a node serves a linearizable read.
func (c *Cluster) AwaitAnswer(ctx context.Context, n *Node) error {
	s, err := c.system.Connect([]*Node{n})
	if err != nil {
		return err
	}
	defer s.Close()
	return Retry(ctx, func(ctx context.Context) error {
		_, _, err := s.Get(ctx, KeyPrefix)
		return err
	})
}

// Leader waits for a leader among the nodes that run.
func (c *Cluster) Leader(ctx context.Context) (leader *Node, err error) {
	err = Retry(ctx, func(ctx context.Context) error {
		for _, leader = range c.Nodes {
			if !leader.running() {
				continue
			}
			if leads, err := c.system.leads(ctx, leader); leads || err != nil {
				return err
			}
		}
		return errors.New("no node leads")
	})
	return leader, err
}

// Follower returns a node that does not lead.
func (c *Cluster) Follower(ctx context.Context) (*Node, error) {
	leader, err := c.Leader(ctx)
	if err != nil {
		return nil, err
	}
	return c.Without(leader)[0], nil
}

// Without returns the other nodes.
func (c *Cluster) Without(n *Node) []*Node {
	return slices.DeleteFunc(slices.Clone(c.Nodes), func(other *Node) bool { return other == n })
}

// Most returns the largest of a measure over the nodes.
func (c *Cluster) Most(measure func(*Node) (float64, error)) (largest float64, err error) {
	for _, n := range c.Nodes {
		value, err := measure(n)
		if err != nil {
			return 0, err
		}
		largest = max(largest, value)
	}
	return largest, nil
}

// Term returns the highest Raft term among the nodes that run.
func (c *Cluster) Term(ctx context.Context) (term float64, err error) {
	err = Retry(ctx, func(ctx context.Context) (err error) {
		term, err = c.Most(func(n *Node) (float64, error) {
			if !n.running() {
				return 0, nil
			}
			return c.system.term(ctx, n)
		})
		return err
	})
	return term, err
}

// Stop fails if a node had ended by itself, since the figures are then not of a whole cluster.
func (c *Cluster) Stop() (err error) {
	for _, n := range c.Nodes {
		err = errors.Join(err, n.Kill())
	}
	return errors.Join(err, os.RemoveAll(c.dir))
}

// Retry tries until it succeeds, or fails with the last error.
func Retry(ctx context.Context, try func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(ctx, StartTimeout)
	defer cancel()
	for {
		if err := try(ctx); err == nil || load.Sleep(ctx, 10*time.Millisecond) != nil {
			return err
		}
	}
}
