package sim

import (
	"fmt"
	"net"
	"slices"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/quorate-kv/quorate/internal/vfs"
	"github.com/quorate-kv/quorate/raftstore"
)

const (
	grpcPort      = 7400
	peerPort      = 7401
	httpPort      = 7402
	memcachedPort = 11211
	etcdPort      = 2379
	// dataDir is on a disk in memory, and must not be on the real one.
	dataDir = "/simulated/quorate"
)

// node is a machine with a disk. It runs a process whenever nothing keeps it down.
type node struct {
	cluster *cluster
	name    string
	learner bool

	clockOffset   atomic.Int64 // a time.Duration
	snapshotBytes atomic.Int64

	disk    *disk
	process *process // nil while it is down
	starts  int      // how many processes it has had
	downs   int      // how many things keep it down
	// unsettled is set while the node joins or leaves, and while it may be damaged.
	unsettled bool
	damaged   bool // a bit of its disk was flipped
	refused   bool // it has stopped because of that
}

func nodeName(number int) string { return fmt.Sprint("n", number) }

// newNode returns a blank node that clients call. It is down until start is called.
func (c *cluster) newNode(learner bool) (n *node, start func()) {
	c.update(func() {
		c.named++
		n = &node{cluster: c, name: nodeName(c.named), learner: learner, unsettled: true, downs: 1}
		n.snapshotBytes.Store(c.plan.snapshotBytes)
		n.replaceDiskLocked()
		c.nodes = append(c.nodes, n)
	})
	return n, n.release
}

func (n *node) replaceDiskLocked() {
	plan := n.cluster.plan
	seed := newRandom(plan.seed, fmt.Sprint("disk of ", n.name, " in cluster ", n.cluster.number)).Uint64()
	n.disk, n.damaged, n.refused = &disk{Memory: vfs.NewMemory(seed)}, false, false
	n.disk.slowBy(plan.fsync(n.name))
}

// nextLogStoreLocked returns the log store that the node's next process asks for.
func (n *node) nextLogStoreLocked() raftstore.LogStore {
	c := n.cluster
	n.starts++
	return oneOf(newRandom(c.plan.seed, fmt.Sprint("start ", n.starts, " of ", n.name, " in cluster ", c.number)), c.plan.logStores...)
}

func (n *node) String() string          { return n.name }
func (n *node) address(port int) string { return net.JoinHostPort(n.name, strconv.Itoa(port)) }
func (n *node) votes() bool             { return !n.learner }
func (n *node) wallClock() time.Time    { return time.Now().Add(time.Duration(n.clockOffset.Load())) }

// serving reports whether the node's process has started, and has not been asked to stop.
func (n *node) serving() bool {
	return n.process != nil && n.process.started && n.process.stopping.Err() == nil
}

// whole reports whether the node serves, and has no doubt about its data.
func (n *node) whole() bool { return n.serving() && !n.process.abstains }

// takeDown ends the node's process, if it has one, and keeps the node down until it is released.
func (n *node) takeDown(end func(*process)) {
	n.cluster.update(func() {
		if n.downs++; n.process != nil {
			end(n.process)
		}
	})
}

func (n *node) release() {
	n.cluster.update(func() {
		n.downs--
		n.reviveLocked()
	})
}

func (n *node) reviveLocked() {
	if n.process == nil && n.downs == 0 && !n.refused && n.disk.failures == 0 && n.cluster.ctx.Err() == nil {
		n.startLocked()
	}
}

// restart kills the node, and starts it again at once.
func (n *node) restart() {
	n.takeDown((*process).killLocked)
	n.release()
}

// retire kills the node for good, and has clients call it no more.
func (n *node) retire() {
	n.takeDown((*process).killLocked)
	c := n.cluster
	c.update(func() { c.nodes = slices.DeleteFunc(c.nodes, func(other *node) bool { return other == n }) })
}

// settle marks the node as a member like any other.
func (n *node) settle() { n.cluster.update(func() { n.unsettled, n.damaged = false, false }) }
