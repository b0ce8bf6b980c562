package sim

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"slices"
	"strings"
	"time"

	"github.com/quorate-kv/quorate/internal/notify"
	"github.com/quorate-kv/quorate/internal/simnet"
	"github.com/quorate-kv/quorate/jepsen/internal/workload"
	"github.com/quorate-kv/quorate/raftstore"
	"github.com/quorate-kv/quorate/server"
)

// failStopLimit is how long a node may serve after a write to its disk has failed.
const failStopLimit = time.Second

// process is one run of a node. Goroutines cannot be killed, so those of a killed process
// run on until it is closed, but reach neither the network, the disk nor the log.
type process struct {
	node *node
	host *simnet.Host
	// stopping ends when the process is asked to stop, or is killed.
	stopping context.Context
	stop     context.CancelFunc

	logStore   raftstore.LogStore // that it asks for
	started    bool
	memoryUsed func() int64  // by its clients; set when it has started
	clusterID  func() string // likewise
	abstains   bool          // it has said that it withholds its vote
	diskFailed bool
}

func (n *node) startLocked() {
	c := n.cluster
	p := &process{node: n, host: c.network.Host(n.name), logStore: n.nextLogStoreLocked()}
	p.stopping, p.stop = context.WithCancel(context.Background())
	n.process = p
	if c.plan.trueClocksAtStart() {
		n.clockOffset.Store(0)
	}
	config := server.Config{
		DataDir: dataDir, Name: n.name, LogStore: p.logStore, ClientMemoryBytes: c.plan.clientMemoryBytes, Join: c.joinListLocked(),
		Logger: slog.New(&observer{Handler: c.logger.With("node", n.name).Handler(), process: p}),
		Faults: raftstore.Faults{
			DialPeer: p.host.Dial, WallClock: n.wallClock, SnapshotBytes: n.snapshotBytes.Load,
			Disk: watchedFS{FS: n.disk.Mount(), failed: p.expectFailStop},
		},
	}
	c.logger.Info("starting", "node", n.name, "log_store", config.LogStore)
	c.processes.Go(func() { p.run(config) })
}

func (p *process) aliveLocked() bool { return p.node.process == p }

func (p *process) run(config server.Config) {
	c := p.node.cluster
	if err := p.listen(&config); err != nil {
		p.exit(err)
		return
	}
	running, err := server.Start(config)
	if err != nil {
		p.exit(err)
		return
	}
	defer running.Close() //nolint:errcheck // by then its disk is out of its reach
	c.update(func() { p.started, p.memoryUsed, p.clusterID = true, running.ClientMemoryUsed, running.ClusterID })
	select {
	case <-running.Done():
		p.exit(errors.Join(errors.New("it stopped"), running.Err()))
	case <-p.stopping.Done():
		if view(c, p.aliveLocked) {
			p.exit(running.Shutdown(context.Background()))
		}
	}
}

func (p *process) listen(config *server.Config) (err error) {
	listeners := map[int]*net.Listener{grpcPort: &config.Listener, peerPort: &config.PeerListener}
	plan := p.node.cluster.plan
	if plan.via == workload.ViaHTTP || slices.ContainsFunc(plan.workloads, named("httplock")) {
		listeners[httpPort] = &config.HTTPListener
	}
	switch plan.via {
	case workload.ViaMemcached:
		listeners[memcachedPort] = &config.MemcachedListener
	case workload.ViaEtcd:
		listeners[etcdPort] = &config.EtcdListener
	}
	for port, listener := range listeners {
		if *listener, err = p.host.Listen(port); err != nil {
			return err
		}
	}
	return nil
}

// exit ends a process that has not been killed. An error is a crash, unless a fault explains it.
func (p *process) exit(err error) {
	n, c := p.node, p.node.cluster
	c.update(func() {
		if !p.aliveLocked() {
			return
		}
		c.logger.Info("exited", "node", n.name, "error", err)
		switch {
		case err == nil || p.diskFailed:
		case p.logStore == raftstore.LogStoreSegment && !p.started && strings.Contains(err.Error(), "needs feature level"):
			// It was stopped before its log had the cluster's level. Its next process may ask for another store.
		case n.damaged && strings.Contains(err.Error(), "damaged"):
			n.refused = true
		default:
			c.violateLocked("crash", "%s exited unasked: %v", n, err)
		}
		p.killLocked()
		n.reviveLocked()
	})
}

func (p *process) killLocked() {
	p.host.Kill()
	p.node.disk.Kill()
	p.stop()
	p.node.process = nil
}

// expectFailStop is told that a write or an fsync has failed.
func (p *process) expectFailStop() {
	c := p.node.cluster
	c.update(func() {
		if p.diskFailed || !p.aliveLocked() {
			return
		}
		p.diskFailed = true
		c.processes.Go(func() {
			// One that is still starting may fsync its files as it gives up.
			if c.await(p.stopping, func() bool { return p.started }) && notify.Sleep(p.stopping, failStopLimit, nil) {
				c.violate("no fail-stop", "%s runs on, %v after a write to its disk failed", p.node, failStopLimit)
			}
		})
	})
}
