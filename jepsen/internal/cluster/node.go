package cluster

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/quorate-kv/quorate/jepsen/internal/proxy"
)

// A PortName names one of a node's ports, by the attribute that has its address in the
// node's "serving" record.
type PortName string

// The ports.
const (
	GRPC      PortName = "listen"
	Peer      PortName = "peer_listen"
	HTTP      PortName = "http_listen"
	Memcached PortName = "memcached_listen"
	Etcd      PortName = "etcd_listen"
)

// portFlags says how to tell a node of each port, and how to tell who dials it.
var portFlags = []struct {
	name                      PortName
	listenFlag, advertiseFlag string
	identify                  proxy.Identify
}{
	{GRPC, "--listen", "--advertise", proxy.FromClient},
	{Peer, "--peer-listen", "--peer-advertise", proxy.FromPeer},
	{HTTP, "--http-listen", "", proxy.FromClient},
	{Memcached, "--memcached-listen", "", proxy.FromClient},
	{Etcd, "--etcd-listen", "", proxy.FromClient},
}

// Node is one node through all its restarts. It keeps its name, addresses, data,
// log and test settings.
type Node struct {
	Name string

	config  Config
	release Release
	ports   map[PortName]*proxy.Port
	log     *os.File
	process *process // nil while the node is down
	crashes []string
	learner bool

	clockOffset   time.Duration
	snapshotBytes int
}

func (n *Node) open(network *proxy.Network) (err error) {
	n.ports = map[PortName]*proxy.Port{}
	for _, d := range portFlags {
		port, err := network.Listen(n.Name, d.identify)
		if err != nil {
			return err
		}
		n.ports[d.name] = port
	}
	n.log, err = os.Create(filepath.Join(n.config.LogDir, n.Name+".log"))
	return err
}

func (n *Node) close() {
	n.Kill()
	for _, port := range n.ports {
		port.Close()
	}
	if n.log != nil {
		_ = n.log.Close() // it was not buffered
	}
}

// Address returns where others reach a port of the node.
func (n *Node) Address(name PortName) string { return n.ports[name].Address() }

// Learner reports whether the node was admitted without a vote.
func (n *Node) Learner() bool { return n.learner }

func (n *Node) dataDir() string { return filepath.Join(n.config.DataDir, n.Name) }

// Start starts the node if it is down, and waits until it listens.
func (n *Node) Start(ctx context.Context) (err error) {
	if n.process != nil {
		return nil
	}
	args := []string{"serve", "--test-control", "--log-format", "json", "--name", n.Name, "--data-dir", n.dataDir()}
	if n.release == New && n.config.LogStore != "" {
		args = append(args, "--log-store", n.config.LogStore)
	}
	for _, d := range portFlags {
		if d.name == Etcd && n.release == Old { // which may not have the flag
			continue
		}
		args = append(args, d.listenFlag, "127.0.0.1:0")
		if d.advertiseFlag != "" {
			args = append(args, d.advertiseFlag, n.Address(d.name))
		}
	}
	if n.process, err = spawn(n.config.binary(n.release), args, n.log); err != nil {
		return fmt.Errorf("cannot start %s: %w", n.Name, err)
	}
	// The clock comes first: the node starts after one line.
	if err := n.SetClock(ctx, n.clockOffset); err != nil {
		return err
	}
	if err := n.SetSnapshotBytes(ctx, n.snapshotBytes); err != nil {
		return err
	}
	if err := n.process.await(ctx, servingMessage, 1); err != nil {
		return fmt.Errorf("%s did not start: %w", n.Name, err)
	}
	for name, port := range n.ports {
		port.Forward(n.process.log.address(name))
	}
	return nil
}

// Kill ends the node's process with SIGKILL, and waits until it is gone.
func (n *Node) Kill() {
	if n.process == nil {
		return
	}
	p := n.process
	n.forget()
	if err := p.kill(); err != nil {
		n.crashes = append(n.crashes, fmt.Sprintf("%s: %v", n.Name, err))
	}
}

// Stop ends a running node with SIGTERM, and waits until it is gone. Unless it exits
// with 0, that counts as a crash.
func (n *Node) Stop(ctx context.Context) error {
	if err := n.process.terminate(ctx); err != nil {
		return fmt.Errorf("%s did not stop: %w", n.Name, err)
	}
	n.forget()
	return nil
}

// forget lets go of a process that has ended, or is about to: its ports will be anybody's.
func (n *Node) forget() {
	for _, port := range n.ports {
		port.Forward("")
	}
	n.process = nil
}

// Wipe kills the node, and starts it again blank, with the same name and addresses.
func (n *Node) Wipe(ctx context.Context) error {
	n.Kill()
	if err := os.RemoveAll(n.dataDir()); err != nil {
		return err
	}
	return n.Start(ctx)
}

// exited returns an error if the node should be running, but is not.
func (n *Node) exited() error {
	if n.process != nil {
		if err := n.process.exit(); err != nil {
			return fmt.Errorf("%s: %w", n.Name, err)
		}
	}
	return nil
}

// Pause freezes a running node.
func (n *Node) Pause() error { return suspend(n.process.cmd.Process) }

// Resume undoes [Node.Pause].
func (n *Node) Resume() error { return resume(n.process.cmd.Process) }

// SetClock offsets the wall clock of a running node, and waits until it has obeyed.
func (n *Node) SetClock(ctx context.Context, offset time.Duration) error {
	n.clockOffset = offset
	return n.control(ctx, fmt.Sprint("clock ", offset))
}

// SetSnapshotBytes tells a running node after how much log to take a snapshot.
func (n *Node) SetSnapshotBytes(ctx context.Context, bytes int) error {
	n.snapshotBytes = bytes
	return n.control(ctx, fmt.Sprint("snapshot ", bytes))
}

func (n *Node) control(ctx context.Context, line string) error {
	if err := n.process.control(ctx, line); err != nil {
		return fmt.Errorf("%s did not take %q: %w", n.Name, line, err)
	}
	return nil
}

// SnapshotsSent returns how many snapshots a running node has sent since its start.
func (n *Node) SnapshotsSent() int { return n.process.log.count(snapshotSentMessage) }
