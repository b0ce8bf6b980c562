package main

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/quorate-kv/quorate/cmd/quorate/internal/exit"
	"github.com/quorate-kv/quorate/server/servertest"
)

// loadOn has callers increment a counter on a cluster. Any call that fails fails the test.
func loadOn(sites ...*site) *counterLoad {
	c := &processCluster{t: sites[0].t, Client: clientOf(sites...)}
	for _, s := range sites {
		c.endpoints = append(c.endpoints, s.address)
	}
	return c.increment(4)
}

func TestAClusterGrowsAndShrinksUnderLoadWithoutFailingACall(t *testing.T) {
	t.Parallel()
	n1, n2, n3 := startSites(t, 1)[0], newSite(t).serve(), newSite(t).serve()
	load := loadOn(n1, n2, n3)
	load.awaitMore(8)
	n1.cluster("remove", "n1").fails(exit.Usage, "only voter")
	n1.cluster("transfer-leader").fails(exit.Usage, "no follower")
	n2.cluster("add", n3.address).ends(exit.Usage, "blank itself")

	n1.cluster("add", n2.address).ends(exit.OK, "n2 has caught up, and is a follower")
	n1.cluster("add", n3.address, "--learner").ends(exit.OK, `n3 +\S+ +learner`)
	n3.hasMembers("n1", "n2", "n3*")
	n3.awaitVerdict("^healthy: it cannot take a failure")
	n3.do("get", "counter").succeeds()
	n1.cluster("transfer-leader", "n3").fails(exit.Usage, "not a voter")
	n1.cluster("add", n2.address, "--learner").ends(exit.Usage, "voter already")
	for range 2 { // the second changes nothing
		n2.cluster("add", n3.address).succeeds()
	}
	if status := n1.awaitVerdict("^healthy: it can take 1 failure"); !status.Healthy || status.SpareVoters != 1 {
		t.Errorf("the status is %+v", status)
	}

	for _, args := range [][]string{{"n3"}, {}, {"n1"}} {
		before := n1.awaitVerdict("^healthy").Leader
		transferee := resultOf[struct{ Leader string }](n2.cluster("transfer-leader", append(args, "-o", "json")...)).Leader
		if len(args) == 0 && transferee == before || len(args) > 0 && transferee != args[0] {
			t.Errorf("transfer-leader %v went from %s to %s", args, before, transferee)
		}
		waitUntil(t, transferee+" to lead", func() bool { return n1.awaitVerdict("").Leader == transferee })
		load.awaitMore(8)
	}

	n1.cluster("remove", "n9").fails(exit.Usage, "choose from n1, n2, n3")
	n1.cluster("remove", "n1").ends(exit.OK, "n1 is removed") // the leader, through itself
	n2.hasMembers("n2", "n3")
	load.awaitMore(8)
	n1.await("not a member")
	n2.cluster("add", n1.address).succeeds() // with the data that it had
	load.checkCounter(0)
}

func TestABlankNodeReplacesADeadMemberWithItsAddressOrName(t *testing.T) {
	t.Parallel()
	sites := startSites(t, 3)
	n1, n2, n3 := sites[0], sites[1], sites[2]
	n1.do("put", "k", "v").succeeds()

	n3.wipe().serve()
	n1.awaitVerdict("^degraded: no answer from n3, and it cannot take a failure")
	n1.cluster("status").ends(exit.OK, "n3 .*unreachable: .*blank node", `\ndegraded: .*quorate cluster add.\n\z`)
	n1.cluster("remove", "n2").fails(exit.Usage, "1 of 2 voters would be running")
	n1.cluster("transfer-leader", "n3").fails(exit.Usage, "unreachable")
	n1.cluster("add", n3.address, "--endpoints", n3.address+","+n1.address).ends(exit.OK, "replaces the dead member n3", "n3 has caught up")
	n3.has("k", "v")

	twin := newSite(t).serve("--name", "n2")
	n1.cluster("add", twin.address).ends(exit.Usage, "n2 is running")
	n2.kill()
	n1.cluster("add", twin.address).ends(exit.OK, "replaces the dead member n2, which was at "+n2.address)
	twin.hasMembers("n1", "n2", "n3")

	n2.serve().await("not a member")
	n1.kill()
	twin.do("put", "k", "by the two newcomers").succeeds()
}

func TestWithTwoOfThreeWipedAChangeOfMembersLeadsToRecovery(t *testing.T) {
	t.Parallel()
	sites := startSites(t, 3)
	n1, n2 := sites[0], sites[1]
	n2.wipe().serve()
	sites[2].wipe().serve()
	n1.awaitVerdict("^no quorum")

	flags := []string{"--endpoints", addressesOf(sites...), "--timeout", "300ms"}
	add, remove := n1.cluster("add", append(flags, n2.address)...), n1.cluster("remove", append(flags, "n2")...)
	add.ends(exit.Unavailable, "no quorum: 1 of 3 .*quorate cluster recover")
	remove.fails(exit.Unavailable, "no quorum: 1 of 3 .*quorate cluster recover")
}

func TestANodeThatCannotBeAddedIsToldWhyAndHarmsNothing(t *testing.T) {
	t.Parallel()
	n1, stranger := startSites(t, 1)[0], startSites(t, 1)[0]
	n1.cluster("add", stranger.address).ends(exit.Usage, "empty its data directory")
	n1.cluster("add", "nowhere").ends(exit.Usage, "not host:port")
	n1.cluster("add", freeAddress(t), "--timeout", "100ms").ends(exit.Unavailable, "new node does not answer.*quorate serve")

	hidden := newSite(t).serve("--peer-advertise", freeAddress(t))
	adding := n1.cluster("add", hidden.address)
	adding.await("waiting for the leader to reach n2")
	adding.interrupt()
	adding.ends(exit.Unavailable, "n2 is a learner, but the leader does not reach it.*quorate cluster remove n2")
	n1.do("put", "k", "v").succeeds()

	hidden.kill()
	n1.cluster("add", hidden.serve().address).ends(exit.OK, "n2 has caught up, and is a follower")
	hidden.has("k", "v")
}

func TestOneNodeMovesByItselfAndAllMoveWithOneCommand(t *testing.T) {
	t.Parallel()
	sites := startSites(t, 3)
	sites[0].do("put", "k", "v").succeeds()
	sites[2].kill()
	sites[2].address = freeAddress(t)
	sites[2].serve().has("k", "v")
	if got := sites[0].awaitVerdict("^healthy").Members[2].Address; got != sites[2].address {
		t.Errorf("n3 is listed at %s, want %s", got, sites[2].address)
	}

	for _, s := range sites {
		s.kill()
	}
	for _, s := range sites {
		s.address = freeAddress(t)
		s.serve()
	}
	if status := sites[0].awaitVerdict("^no quorum: 1 of 3 .*cluster reconnect"); status.Healthy || status.SpareVoters != -1 {
		t.Errorf("the status is %+v", status)
	}
	startInProcess(t, "cluster", "reconnect", sites[0].address, sites[1].address, sites[2].address).succeeds()
	sites[1].awaitVerdict("^healthy")
	sites[1].has("k", "v")
}

func TestARollingRestartOfProcessesFailsNoCall(t *testing.T) {
	t.Parallel()
	sites := startSites(t, 3)
	load := loadOn(sites...)
	for i, s := range sites {
		s.cluster("transfer-leader", fmt.Sprint("n", i+1)).succeeds()
		load.awaitMore(8)
		s.signal(syscall.SIGTERM).succeeds()
		load.awaitMore(8)
		s.serve().awaitVerdict("^healthy")
	}
	load.checkCounter(0)
}

// BenchmarkRollingRestart restarts the leader under load, and reports the longest that any
// write took beside the mean.
func BenchmarkRollingRestart(b *testing.B) {
	cluster := servertest.Start(b, servertest.Config{Nodes: 3})
	c := cluster.Client()
	going, stop := context.WithCancel(b.Context())
	var (
		writers        sync.WaitGroup
		longest, total [8]time.Duration
		writes         atomic.Int64
	)
	for i := range longest {
		writers.Go(func() {
			for going.Err() == nil {
				began := time.Now()
				if _, err := c.Add(b.Context(), "n", 1); err != nil {
					b.Error(err)
				}
				took := time.Since(began)
				longest[i], total[i] = max(longest[i], took), total[i]+took
				writes.Add(1)
			}
		})
	}
	for b.Loop() {
		leader := cluster.Leader()
		cluster.Restart(leader)
		if _, err := cluster.NodeClient(leader).Get(b.Context(), "n"); err != nil {
			b.Error(err)
		}
	}
	stop()
	writers.Wait()
	var worst, sum time.Duration
	for i := range longest {
		worst, sum = max(worst, longest[i]), sum+total[i]
	}
	b.ReportMetric(worst.Seconds()*1000, "ms/longest-write")
	b.ReportMetric(sum.Seconds()*1000/float64(writes.Load()), "ms/mean-write")
}
