package main

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/output"
)

// processCluster is three `quorate serve` processes, formed by `quorate cluster init`.
type processCluster struct {
	t               *testing.T
	control         string // the first line of --test-control
	endpoints, dirs []string
	nodes           [3]*running
	*client.Client
}

func startProcessCluster(t *testing.T, control string) *processCluster {
	t.Helper()
	c := &processCluster{t: t, control: control}
	for i := range c.nodes {
		c.endpoints, c.dirs = append(c.endpoints, freeAddress(t)), append(c.dirs, t.TempDir())
		c.start(i)
	}
	startInProcess(t, append([]string{"cluster", "init"}, c.endpoints...)...).succeeds()
	var err error
	if c.Client, err = client.New(client.Config{Endpoints: c.endpoints}); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { c.Close() })
	return c
}

func (c *processCluster) start(i int) {
	c.nodes[i] = startProcess(c.t, "quorate", "serve", "--data-dir", c.dirs[i], "--listen", c.endpoints[i], "--test-control", "--log-level", "debug")
	fmt.Fprintln(c.nodes[i].stdin, c.control)
	c.nodes[i].await("msg=serving")
}

// leader waits until all nodes are up and one leads, and returns its number.
func (c *processCluster) leader() (leader int) {
	waitUntil(c.t, "a leader of three", func() bool {
		status, err := c.Status(c.t.Context())
		leader = slices.IndexFunc(status.Members, func(m client.MemberStatus) bool { return m.Name == status.Leader })
		return err == nil && leader >= 0 && !slices.ContainsFunc(status.Members, func(m client.MemberStatus) bool { return !m.Reachable })
	})
	return leader
}

// counterLoad is callers that add 1 to a counter through Update, over and over.
type counterLoad struct {
	cluster   *processCluster
	successes atomic.Int64
	stop      func()
}

func (c *processCluster) increment(callers int) *counterLoad {
	load := &counterLoad{cluster: c}
	going, cancel := context.WithCancel(c.t.Context())
	var group sync.WaitGroup
	load.stop = func() { cancel(); group.Wait() }
	c.t.Cleanup(load.stop)
	for range callers {
		group.Go(func() {
			for going.Err() == nil {
				if _, err := c.Update(c.t.Context(), "counter", plusOne); err != nil {
					c.t.Errorf("Update: %v", err)
					return
				}
				load.successes.Add(1)
			}
		})
	}
	return load
}

func plusOne(current client.GetResponse) ([]byte, error) {
	if !current.Found {
		return []byte("1"), nil
	}
	n, err := strconv.ParseInt(string(current.Value), 10, 64)
	return strconv.AppendInt(nil, n+1, 10), err
}

func (l *counterLoad) awaitMore(n int64) {
	target := l.successes.Load() + n
	waitUntil(l.cluster.t, "more increments", func() bool { return l.successes.Load() >= target })
}

// checkCounter stops the callers, and compares the counter on a node with their successes.
func (l *counterLoad) checkCounter(node int) {
	t := l.cluster.t
	t.Helper()
	l.stop()
	got := startInProcess(t, "get", "counter", "--endpoints", l.cluster.endpoints[node], "--timeout", "1m").succeeds()
	if want := output.Decimal(l.successes.Load()); got != want {
		t.Errorf("the counter is %s after %s successful updates", got, want)
	}
}

func TestCounterEqualsSuccessesThoughTheLeaderIsKilledFiveTimes(t *testing.T) {
	t.Parallel()
	c := startProcessCluster(t, "")
	load := c.increment(32)
	for range 5 {
		load.awaitMore(32)
		leader := c.leader()
		c.nodes[leader].kill()
		load.awaitMore(32)
		c.start(leader)
	}
	load.checkCounter(0)
}

func TestEveryAcknowledgedWriteIsBackAfterAllNodesAreKilled(t *testing.T) {
	t.Parallel()
	c := startProcessCluster(t, "")
	writing, stop := context.WithCancel(t.Context())
	defer stop()
	var acknowledged sync.Map // key to version
	var sent atomic.Int64
	var writers sync.WaitGroup
	for range 16 {
		writers.Go(func() {
			for writing.Err() == nil {
				key := output.Decimal(sent.Add(1))
				if res, err := c.Put(writing, key, []byte(key)); err == nil {
					acknowledged.Store(key, res.Version)
				}
			}
		})
	}
	waitUntil(t, "writes", func() bool { return sent.Load() > 500 })
	for _, node := range c.nodes {
		node.signal(syscall.SIGKILL)
	}
	stop()
	writers.Wait()
	for i, node := range c.nodes {
		<-node.exited
		c.start(i)
	}

	found := 0
	for item, err := range c.List(t.Context(), client.ListRequest{}) {
		if err != nil {
			t.Fatal(err)
		}
		if string(item.Value) == item.Key && acknowledged.CompareAndDelete(item.Key, item.Version) {
			found++
		}
	}
	for key, version := range acknowledged.Range {
		t.Errorf("key %v, acknowledged at version %v, is lost", key, version)
	}
	if found < 400 {
		t.Errorf("only %d writes were acknowledged", found)
	}
}

func TestANodeThatMissedTheTrimmedLogCatchesUpFromASnapshot(t *testing.T) {
	t.Parallel()
	c := startProcessCluster(t, "snapshot 4096")
	behind := (c.leader() + 1) % 3
	c.nodes[behind].kill()
	load := c.increment(8)
	waitUntil(t, "more snapshots than the log is held back for", func() bool {
		return c.nodes[(behind+1)%3].logged("took a snapshot") > 12 && c.nodes[(behind+2)%3].logged("took a snapshot") > 12
	})
	c.start(behind)
	waitUntil(t, "a snapshot to be sent", func() bool {
		return slices.ContainsFunc(c.nodes[:], func(node *running) bool { return node.logged("sent a snapshot") > 0 })
	})
	load.stop()
	if _, err := c.Get(t.Context(), "counter", client.WithConsistency(client.All)); err != nil {
		t.Fatalf("not every node caught up: %v", err)
	}
	load.checkCounter(behind)
}

func TestALeaderStopsGracefullyOnSIGTERM(t *testing.T) {
	t.Parallel()
	c := startProcessCluster(t, "")
	load := c.increment(8)
	leader := c.leader()
	load.awaitMore(8)
	c.nodes[leader].signal(syscall.SIGTERM).succeeds()
	if node := c.nodes[leader]; node.logged("msg=stopping") == 0 || node.logged("without transferring leadership") > 0 {
		t.Error("the leader did not transfer leadership")
	}
	load.awaitMore(8)
	load.checkCounter((leader + 1) % 3)
}
