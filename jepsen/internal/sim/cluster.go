package sim

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"

	"github.com/quorate-kv/quorate/internal/notify"
	"github.com/quorate-kv/quorate/internal/simnet"
	"github.com/quorate-kv/quorate/jepsen/internal/history"
	"github.com/quorate-kv/quorate/jepsen/internal/workload"
)

// The hosts that are not nodes. Faults of the network do not affect the operator.
const (
	clientHost   = "clients"
	operatorHost = "operator"
)

var errViolation = errors.New("a promise was broken")

// cluster is the nodes that share a cluster id, and what is known of them. A restore makes another.
type cluster struct {
	plan     *Plan
	number   int // from 1
	network  *simnet.Network
	recorder *history.Recorder
	logger   *slog.Logger
	// secrets has the token of each lasting tenant that has one. It is fixed before the faults begin.
	secrets map[string]string
	// ctx ends at the first finding, after which little more can be learned.
	ctx       context.Context
	abort     context.CancelCauseFunc
	processes sync.WaitGroup

	mu      sync.Mutex             // guards the rest, and every node and process
	changed notify.Value[struct{}] // stored at each update
	nodes   []*node                // those that clients call
	named   int                    // how many nodes there have been
	leaders map[uint64]*process
	term    uint64 // the latest in leaders
	// wiping is set while nodes are wiped at will, so that one cluster may follow another.
	wiping bool
	// frozen keeps faults from beginning and ending, while liveness is checked.
	frozen bool
	// changing is set during a change of members, and while a node is damaged or wiped.
	changing  bool
	powerCuts int // under way
	episodes  []history.Episode
	ending    history.Ending
}

// update changes the cluster's state, and wakes those who await it.
func (c *cluster) update(change func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	change()
	c.changed.Store(struct{}{})
}

// view returns something of the cluster's state.
func view[T any](c *cluster, get func() T) T {
	c.mu.Lock()
	defer c.mu.Unlock()
	return get()
}

// await waits for a condition on the cluster's state, and reports whether it held before ctx ended.
func (c *cluster) await(ctx context.Context, condition func() bool) bool {
	for {
		c.mu.Lock()
		holds := condition()
		_, changed := c.changed.Watch()
		c.mu.Unlock()
		if holds {
			return true
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return false
		}
	}
}

// violateLocked records a broken promise, and ends the run.
func (c *cluster) violateLocked(name, format string, args ...any) {
	if c.ctx.Err() != nil {
		return
	}
	detail := fmt.Sprintf("at %v, ", rounded(c.recorder.Now())) + fmt.Sprintf(format, args...)
	c.logger.Error("violation", "name", name, "detail", detail)
	c.ending.Breaches = append(c.ending.Breaches, history.Breach{Name: name, Detail: detail})
	c.abort(errViolation)
}

func (c *cluster) violate(name, format string, args ...any) {
	c.update(func() { c.violateLocked(name, format, args...) })
}

// trouble records err, if there is one, as what kept the run from its end.
func (c *cluster) trouble(err error) {
	c.update(func() {
		if err != nil && c.ctx.Err() == nil {
			c.logger.Error("trouble", "error", err)
			c.ending.Troubles = append(c.ending.Troubles, err.Error())
			c.abort(err)
		}
	})
}

// nodesLocked returns the nodes that clients call and that meet a condition.
func (c *cluster) nodesLocked(keep func(*node) bool) []*node {
	return slices.DeleteFunc(slices.Clone(c.nodes), func(n *node) bool { return !keep(n) })
}

func (c *cluster) all() []*node { return view(c, func() []*node { return slices.Clone(c.nodes) }) }

func (c *cluster) voters() []*node {
	return view(c, func() []*node { return c.nodesLocked((*node).votes) })
}

// leader returns the node that won the latest election, whatever has become of it since.
func (c *cluster) leader() *node {
	return view(c, func() *node {
		if p := c.leaders[c.term]; p != nil {
			return p.node
		}
		return c.nodes[0]
	})
}

// places returns where the workloads send their calls.
func (c *cluster) places() (places []workload.Node) {
	for _, n := range c.all() {
		places = append(places, workload.Node{
			Name: n.name, Address: n.address(grpcPort),
			HTTP: n.address(httpPort), Memcached: n.address(memcachedPort), Etcd: n.address(etcdPort),
		})
	}
	return places
}

// close kills every node, and waits for what is left of their processes.
func (c *cluster) close() {
	for _, n := range c.all() {
		n.retire()
	}
	c.processes.Wait()
	c.abort(nil)
}
