package client_test

import (
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/quorate-kv/quorate/client"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/servertest"
)

const (
	// electionTime is how long after a freeze these tests have a new leader elected.
	electionTime = 120 * time.Millisecond
	// followTime is the simulated time in which a client must follow then.
	followTime = 20 * time.Millisecond
)

// elect makes a node the leader of a term, in the view of itself and of the followers.
func elect(leader *fakeNode, term uint64, followers ...*fakeNode) {
	leader.route.Store(&pb.Route{ClusterId: "c1", IsLeader: true, LeaderAddress: leader.address, Term: term, TimeUs: fakeTimeMicros})
	for _, node := range followers {
		node.route.Store(&pb.Route{ClusterId: "c1", LeaderAddress: leader.address, Term: term, TimeUs: fakeTimeMicros})
	}
}

// startLedFakes starts three fakes, of which the first leads in term 5.
func startLedFakes(t *testing.T, s script) (fakes *fakeCluster, leader, second, third *fakeNode) {
	fakes = startFakes(t, 3, s)
	elect(fakes.nodes[0], 5, fakes.nodes[1:]...)
	return fakes, fakes.nodes[0], fakes.nodes[1], fakes.nodes[2]
}

func tookAtMost(t *testing.T, since time.Time, limit time.Duration) {
	t.Helper()
	if took := time.Since(since); took > limit {
		t.Errorf("it took %v, want %v at most", took, limit)
	}
}

func TestAWriteMovesToTheSuccessorOfASilentLeaderUnderItsRequestID(t *testing.T) {
	for name, given := range map[string][]int{"all endpoints": {0, 1, 2}, "one follower's endpoint": {1}} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				ctx := begin(t)
				fakes, old, second, third := startLedFakes(t, script{})
				var endpoints []string
				for _, i := range given {
					endpoints = append(endpoints, fakes.nodes[i].address)
				}
				c := connect(t, endpoints...)
				awaitServedBy(t, c, old)

				old.muted.Store(true)
				wait := inBackground(func() (client.PutResponse, error) { return c.Put(ctx, "k", nil) })
				time.Sleep(electionTime)
				first := fakes.lastCall()
				elect(third, 6, second)
				elected := time.Now()
				wait().ok(t)
				tookAtMost(t, elected, followTime)

				again := fakes.lastCall()
				equal(t, "nodes", []string{first.node.address, again.node.address}, []string{old.address, third.address})
				equal(t, "request id", again.call.GetPut().GetHeader().GetRequestId().String(), first.call.GetPut().GetHeader().GetRequestId().String())
				time.Sleep(followTime)
				equal(t, "open connections", []int64{old.open.Load(), second.open.Load(), third.open.Load()}, []int64{0, 0, 1})
			})
		})
	}
}

func TestASlowLeaderKeepsItsCallsUnlessAnotherLeadsLater(t *testing.T) {
	const delay = 3 * time.Second
	for name, route := range map[string]*pb.Route{
		"a follower":           {ClusterId: "c1", Term: 5},
		"a follower, later":    {ClusterId: "c1", Term: 6},
		"a former leader":      {ClusterId: "c1", IsLeader: true, Term: 4},
		"the same leader":      {ClusterId: "c1", IsLeader: true, Term: 5},
		"another cluster's":    {ClusterId: "c2", IsLeader: true, Term: 6},
		"of the first release": {ClusterId: "c1", IsLeader: true},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				fakes, _, other, _ := startLedFakes(t, script{call: func(_ *fakeNode, _ int, call *pb.Call) *pb.Reply {
					time.Sleep(delay)
					return success(call)
				}})
				other.route.Store(route)
				c := connect(t, fakes.endpoints()...)
				const calls = 10
				for range calls {
					try(c.Put(t.Context(), "k", nil)).ok(t)
				}
				equal(t, "attempts", len(fakes.calls()), calls)
				equal(t, "searches", other.accepted.Load(), 1) // the first call taught it how slow the leader is
				equal(t, "open connections", other.open.Load(), 0)
				if pings := other.pings.Load(); pings == 0 || pings > 50 {
					t.Errorf("the other node was asked %d times", pings)
				}
			})
		})
	}
}

func TestAClientIsQuickAgainSoonAfterASlowAnswer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx := begin(t)
		fakes, old, second, third := startLedFakes(t, script{call: func(_ *fakeNode, n int, call *pb.Call) *pb.Reply {
			if n == 0 {
				time.Sleep(time.Second)
			}
			return success(call)
		}})
		c := connect(t, fakes.endpoints()...)
		for range 100 {
			try(c.Put(ctx, "k", nil)).ok(t)
			time.Sleep(100 * time.Millisecond)
		}
		old.frozen.Store(true)
		elect(second, 6, third)
		began := time.Now()
		try(c.Put(ctx, "k", nil)).ok(t)
		tookAtMost(t, began, electionTime)
	})
}

func TestCallsThatGiveUpEarlyFindTheSuccessorToo(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		fakes, old, second, third := startLedFakes(t, script{})
		c := connect(t, fakes.endpoints()...)
		awaitServedBy(t, c, old)
		old.frozen.Store(true)
		elect(second, 6, third)
		began := time.Now()
		eventually(t, "a hasty call succeeds", func() bool { return try(c.Get(within(t, 10*time.Millisecond), "k")).err == nil })
		tookAtMost(t, began, electionTime)
	})
}

func TestAClientThatWaitsForNothingOrIsPinnedAsksNoOtherNode(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx := begin(t)
		fakes, leader, second, third := startLedFakes(t, script{})
		awaitServedBy(t, connect(t, fakes.endpoints()...), leader)
		c := pinned(t, fakes.endpoints()...)
		awaitServedBy(t, c, leader)
		time.Sleep(10 * time.Second)
		equal(t, "pings", leader.pings.Load(), 0)

		leader.frozen.Store(true)
		elect(second, 6, third)
		try(c.Get(within(t, 500*time.Millisecond), "k")).fails(t, client.ErrUnavailable)
		equal(t, "connections", second.accepted.Load()+third.accepted.Load(), 0)
		equal(t, "the context's error", ctx.Err(), nil)
	})
}

func TestASearchEndsSoonAfterItsCallsHaveGivenUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		fakes, _, second, _ := startLedFakes(t, always(nil))
		try(connect(t, fakes.endpoints()...).Get(within(t, 100*time.Millisecond), "k")).fails(t, client.ErrUnavailable)
		equal(t, "open connections", second.open.Load(), 1)
		time.Sleep(2 * time.Second)
		equal(t, "open connections", second.open.Load(), 0)
	})
}

func TestAWatchLeavesAFrozenLeaderWithTheCallsButStaysWithOneThatSpeaks(t *testing.T) {
	for name, frozen := range map[string]bool{"frozen": true, "cut off from the other nodes": false} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				ctx := begin(t)
				var watchedAt atomic.Pointer[fakeNode]
				fakes, old, second, third := startLedFakes(t, script{
					call: func(node *fakeNode, _ int, call *pb.Call) *pb.Reply {
						if node.route.Load().GetTerm() == 5 {
							return nil
						}
						return success(call)
					},
					watch: func(node *fakeNode, _ int, _ *pb.WatchRequest, stream pb.WatchService_WatchServer) (err error) {
						watchedAt.Store(node)
						for ; err == nil; time.Sleep(followTime) {
							err = stream.Send(&pb.WatchResponse{Header: stateAt(7), Complete: true})
						}
						return err
					},
				})
				c := connect(t, fakes.endpoints()...)
				go func() { // until the client is closed
					for _, err := range c.Watch(ctx, client.WatchRequest{}) {
						if err != nil {
							return
						}
					}
				}()
				eventually(t, "the watch has started", func() bool { return watchedAt.Load() == old })

				old.frozen.Store(frozen)
				time.AfterFunc(electionTime, func() { elect(second, 6, third) })
				began := time.Now()
				try(c.Put(ctx, "k", nil)).ok(t)
				tookAtMost(t, began, electionTime+followTime)
				time.Sleep(followTime)
				equal(t, "the watch has moved", watchedAt.Load() == second, frozen)
			})
		})
	}
}

func TestWritesResumeAsSoonAsARealClusterHasReplacedItsFrozenLeader(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx := begin(t)
		cluster := startCluster(t, servertest.Config{Nodes: 3})
		leader := cluster.Leader()
		toLeader := startRelay(t, cluster.Endpoints()[leader])
		c := connect(t, append([]string{toLeader.address}, others(cluster, leader)...)...)

		const writes, gap = 200, 5 * time.Millisecond
		var (
			writers sync.WaitGroup
			ended   [writes]time.Time
			began   = time.Now()
		)
		for i := range writes {
			if i == writes/4 {
				toLeader.frozen.Store(true)
				cluster.Partition(leader)
			}
			writers.Go(func() {
				if _, err := c.Add(ctx, "n", 1); err != nil {
					t.Error(err)
				}
				ended[i] = time.Now()
			})
			time.Sleep(gap)
		}
		writers.Wait()
		for i, end := range ended {
			if took := end.Sub(began) - time.Duration(i)*gap; took > 250*time.Millisecond {
				t.Fatalf("write %d took %v", i, took)
			}
		}
		equal(t, "counter", string(get(ctx, t, c, "n").Value), "200")
	})
}
