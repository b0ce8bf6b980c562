package raftstore

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/quorate-kv/quorate/internal/simnet"
	"github.com/quorate-kv/quorate/internal/vfs"
	"github.com/quorate-kv/quorate/raftstore/internal/failure"
)

// These tests run real nodes on real files inside a synctest bubble, joined by
// pipes. Time there moves only when every goroutine waits, so a bound on time says
// which timers were waited for, not how fast the machine is. A bubble also fails
// if a goroutine is left behind.

// journal is a state machine that keeps its commands.
type journal struct {
	applyTime atomic.Int64 // for each entry

	mu       sync.Mutex
	commands []string
	entries  int // with commands
	restores int
}

func (j *journal) Apply(_ uint64, now int64, commands [][]byte) ([][]byte, error) {
	time.Sleep(time.Duration(j.applyTime.Load()))
	j.mu.Lock()
	defer j.mu.Unlock()
	var results [][]byte
	for _, command := range commands {
		if string(command) == "unknown" {
			return nil, errors.New("unknown command")
		}
		j.commands = append(j.commands, string(command))
		results = append(results, fmt.Append(nil, now))
	}
	j.entries += min(len(commands), 1)
	return results, nil
}

func (j *journal) Snapshot() io.WriterTo {
	text, _ := json.Marshal(j.read())
	return strings.NewReader(string(text))
}

func (j *journal) Restore(r io.Reader) error {
	text, err := io.ReadAll(r)
	if err != nil {
		return err
	}
	j.mu.Lock()
	defer j.mu.Unlock()
	j.restores++
	j.commands = nil
	return json.Unmarshal(text, &j.commands)
}

func (j *journal) read() []string {
	j.mu.Lock()
	defer j.mu.Unlock()
	return slices.Clone(j.commands)
}

func (j *journal) counts() (entries, restores int) {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.entries, j.restores
}

type node struct {
	*Store
	name, path string
	machine    *journal
	drive      *drive
	disk       *vfs.Memory // nil if it has real files
	opened     time.Time   // its heartbeats go out at whole intervals after this
	skew       atomic.Int64
	answerTime atomic.Int64 // from a write's outcome on this node, as the leader, to its answer
}

type cluster struct {
	t             *testing.T
	net           *pipes
	nodes         []*node
	snapshotBytes atomic.Int64
	logStore      LogStore // that nodes ask for as they start
	allowSegments func([][]byte) (bool, error)
	inMemory      bool            // new nodes get simulated disks
	syncTime      time.Duration   // of those
	sim           *simnet.Network // if set, it is used in place of net
}

// withCluster runs a test against a formed cluster.
func withCluster(t *testing.T, size int, test func(*testing.T, *cluster)) {
	withClusterIn(t, size, func(*cluster) {}, test)
}

// withClusterIn is withCluster in surroundings that are set before the first node starts.
func withClusterIn(t *testing.T, size int, surroundings func(*cluster), test func(*testing.T, *cluster)) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		c := &cluster{t: t, net: newPipes()}
		surroundings(c)
		var founders []Member
		for i := range size {
			n := c.add(fmt.Sprint("n", i+1))
			founders = append(founders, n.Self())
		}
		for _, n := range c.nodes {
			if err := n.Form(founders, ""); err != nil {
				t.Fatal(err)
			}
		}
		c.settle()
		test(t, c)
	})
}

func (c *cluster) add(name string) *node {
	n := &node{name: name, path: filepath.Join(c.t.TempDir(), name)}
	if c.inMemory {
		n.disk = vfs.NewMemory(uint64(len(c.nodes)))
		n.disk.SetSyncTime(c.syncTime)
	}
	c.nodes = append(c.nodes, n)
	c.start(n)
	c.t.Cleanup(func() { c.stop(n) })
	return n
}

func (c *cluster) open(n *node) error {
	n.machine, n.drive, n.opened = new(journal), newDrive(), time.Now()
	var files vfs.FS
	if n.disk != nil {
		files = n.disk.Mount()
	}
	listener, dial := c.net.listen(n.name), c.net.dialer(n.name)
	if c.sim != nil {
		host := c.sim.Host(n.name)
		var err error
		if listener, err = host.Listen(2); err != nil {
			return err
		}
		dial = host.Dial
	}
	store, err := Open(Config{
		Dir: n.path, Name: n.name, Listener: listener, Address: n.name + ":1", PeerAddress: n.name + ":2",
		Machine: n.machine, LogStore: c.logStore, AllowSegments: c.allowSegments, beforeWrite: n.drive.beforeWrite,
		Lead: func(r *Reign) Work {
			return func(ctx context.Context, _ Op, body []byte) ([]byte, error) {
				result, err := r.Propose(body).Wait(ctx)
				time.Sleep(time.Duration(n.answerTime.Load()))
				return result, err
			}
		},
		Logger: slog.New(slog.NewTextHandler(c.t.Output(), nil)).With("node", n.name),
		Faults: Faults{
			Disk: files, DialPeer: dial, SnapshotBytes: c.snapshotBytes.Load,
			WallClock: func() time.Time { return time.Now().Add(time.Duration(n.skew.Load())) },
		},
	})
	if err == nil {
		n.Store = store
	}
	return err
}

func (c *cluster) start(nodes ...*node) {
	c.t.Helper()
	for _, n := range nodes {
		if err := c.open(n); err != nil {
			c.t.Fatal(err)
		}
	}
}

// stop closes nodes at the same moment, with no leadership transfer.
func (c *cluster) stop(nodes ...*node) {
	var closing sync.WaitGroup
	for _, n := range nodes {
		n.drive.thaw()
		n.stop(failure.ErrStopped)
	}
	for _, n := range nodes {
		closing.Go(func() {
			if err := n.Close(); err != nil && n.disk == nil {
				c.t.Error(err)
			}
		})
	}
	closing.Wait()
}

func (c *cluster) await(what string, holds func() bool) {
	c.t.Helper()
	for began := time.Now(); !holds(); time.Sleep(time.Millisecond) {
		if time.Since(began) > time.Minute+100*c.syncTime {
			c.t.Fatalf("gave up waiting until %s", what)
		}
	}
}

// leader waits until one of the nodes, by default all, leads and serves a linearizable read.
func (c *cluster) leader(among ...*node) (leader *node) {
	c.t.Helper()
	if among == nil {
		among = c.nodes
	}
	c.await("there is a leader", func() bool {
		leader = leading(among)
		return leader != nil
	})
	return leader
}

// leading returns the node that leads and serves a linearizable read, or nil.
func leading(among []*node) *node {
	for _, n := range among {
		if lead, _ := n.Leadership(); lead.Leading && synced(n) {
			return n
		}
	}
	return nil
}

func synced(n *node) bool {
	_, err := n.Sync(context.Background())
	return err == nil
}

func (c *cluster) others(n *node) []*node {
	return slices.DeleteFunc(slices.Clone(c.nodes), func(other *node) bool { return other == n })
}

// settle waits until all nodes are up to date, and checks that they agree.
func (c *cluster) settle() []string {
	c.t.Helper()
	for range 2 { // a write in doubt may commit during the first pass
		for _, n := range c.nodes {
			c.await(n.name+" is up to date", func() bool { return synced(n) })
		}
	}
	want := c.nodes[0].machine.read()
	for _, n := range c.nodes {
		if got := n.machine.read(); !slices.Equal(got, want) {
			c.t.Fatalf("%s has %d commands and n1 has %d, or they differ", n.name, len(got), len(want))
		}
	}
	return want
}

// write returns the cluster time at which the command was applied.
func (n *node) write(command string) (time.Time, error) {
	result, err := n.OnLeader(context.Background(), 0, []byte(command))
	if err != nil {
		return time.Time{}, err
	}
	var micros int64
	_, err = fmt.Sscan(string(result), &micros)
	return time.UnixMicro(micros), err
}

// write tries until a command is answered.
func (c *cluster) write(n *node, command string) (at time.Time) {
	c.t.Helper()
	c.await("a write succeeds", func() bool {
		var err error
		at, err = n.write(command)
		return err == nil
	})
	return at
}

// load is writers, and what became of their writes.
type load struct {
	writers  sync.WaitGroup
	stopped  atomic.Bool
	mu       sync.Mutex
	outcomes map[string]error
}

// run starts two writers on each node. They leave a node that has stopped.
func (l *load) run(nodes ...*node) {
	l.stopped.Store(false)
	for _, n := range slices.Repeat(nodes, 2) {
		writer := &node{Store: n.Store}
		l.writers.Go(func() {
			for ; !l.stopped.Load() && writer.ctx.Err() == nil; time.Sleep(5 * time.Millisecond) {
				command := l.record("", ErrOutcomeUnknown)
				_, err := writer.write(command)
				l.record(command, err)
			}
		})
	}
}

func (l *load) record(command string, err error) string {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.outcomes == nil {
		l.outcomes = map[string]error{}
	}
	if command == "" {
		command = fmt.Sprint("load-", len(l.outcomes))
	}
	l.outcomes[command] = err
	return command
}

func (l *load) stop() {
	l.stopped.Store(true)
	l.writers.Wait()
}

// check holds the outcomes against the state, and returns how many were not successes.
func (l *load) check(c *cluster) (failed int) {
	c.t.Helper()
	l.stop()
	applied := map[string]int{}
	for _, command := range c.settle() {
		applied[command]++
	}
	for command, err := range l.outcomes {
		n := applied[command]
		if n > 1 || err == nil && n == 0 || errors.Is(err, ErrUnavailable) && n > 0 {
			c.t.Errorf("%s was applied %d times, and ended with: %v", command, n, err)
		}
		if err != nil {
			failed++
		}
	}
	if failed == len(l.outcomes) {
		c.t.Error("no write succeeded")
	}
	return failed
}
