package client_test

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/client/internal/transport"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// concurrently runs f n times at once.
func concurrently(t *testing.T, n int, f func(i int) error) {
	t.Helper()
	var group errgroup.Group
	for i := range n {
		group.Go(func() error { return f(i) })
	}
	if err := group.Wait(); err != nil {
		t.Fatal(err)
	}
}

func TestConcurrentCallsShareBatchesAndGetTheirOwnReplies(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx := begin(t)
		fakes := startFakes(t, 1, script{})
		c := connect(t, fakes.endpoints()...)
		const calls = 500
		concurrently(t, calls, func(i int) error {
			// The keys are more than the connection buffers, so that calls must wait together.
			key := strconv.Itoa(i) + strings.Repeat(" ", 4000)
			got, err := c.Get(ctx, key)
			if err == nil && string(got.Value) != key {
				return fmt.Errorf("call %d got the reply to %.3s", i, got.Value)
			}
			return err
		})
		if batches := fakes.nodes[0].batches.Load(); batches >= calls {
			t.Errorf("%d calls took %d batches", calls, batches)
		}
	})
}

func TestLargeCallsAreSplitAcrossBatches(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx := begin(t)
		fakes := startFakes(t, 1, script{})
		c := connect(t, fakes.endpoints()...)
		value := make([]byte, pb.MaxValueBytes)
		concurrently(t, 12, func(int) error { return try(c.Put(ctx, "k", value)).err })
		equal(t, "connections", fakes.nodes[0].accepted.Load(), 1)
	})
}

func TestCallsBeyondTheLimitInFlightWaitUnsentButForRenewals(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx := begin(t)
		const limit = 4096
		fakes := startFakes(t, 1, always(nil))
		c := connect(t, fakes.endpoints()...)
		var group errgroup.Group
		for range limit {
			group.Go(func() error { return try(c.Get(ctx, "k")).err })
		}
		fakes.awaitCalls(t, limit)
		mentions(t, try(c.Put(within(t, 50*time.Millisecond), "k", nil)).fails(t, client.ErrUnavailable), "4096 calls in flight")
		group.Go(func() error { return try(c.RenewLease(ctx, 1)).err })
		fakes.awaitCalls(t, limit+1)
		c.Close()
		try(false, group.Wait()).fails(t, client.ErrClosed)
	})
}

// The race detector fails this test if the client reads a value after its call.
func TestValueIsTheCallersAgainOnceACallHasGivenUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx := begin(t)
		fakes := startFakes(t, 1, script{})
		c := connect(t, fakes.endpoints()...)
		try(c.Get(ctx, "connect")).ok(t)
		value, notApplied := []byte{0}, map[byte]bool{}
		for i := range byte(200) {
			value[0] = i
			brief, cancel := context.WithCancel(ctx)
			go cancel()
			notApplied[i] = errors.Is(try(c.Put(brief, "k", value)).err, client.ErrUnavailable)
		}
		try(c.Get(ctx, "last")).ok(t)
		for _, a := range fakes.calls() {
			if put := a.call.GetPut(); put != nil && notApplied[put.GetValue()[0]] {
				t.Fatalf("put %d was reported unavailable, but was sent", put.GetValue()[0])
			}
		}
	})
}

func TestDeadAndSilentEndpointsAreSkippedAtConnect(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx := begin(t)
		fakes := startFakes(t, 2, script{})
		fakes.nodes[0].frozen.Store(true)
		try(connect(t, append([]string{refusingAddress(t)}, fakes.endpoints()...)...).Put(ctx, "k", nil)).ok(t)
		equal(t, "attempts", len(fakes.calls()), 1)
		eventually(t, "the silent connection is closed", func() bool { return fakes.nodes[0].open.Load() == 0 })
	})
}

func TestSilentNodeIsLeftEvenIfEveryCallGivesUpEarly(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx := begin(t)
		fakes := startFakes(t, 2, script{})
		c := connect(t, fakes.endpoints()...)
		try(c.Get(ctx, "k")).ok(t)
		fakes.lastCall().node.frozen.Store(true)
		eventually(t, "a hasty call succeeds", func() bool { return try(c.Get(within(t, 50*time.Millisecond), "k")).err == nil })
	})
}

func TestEveryEndpointGetsItsTurn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx := begin(t)
		var fakes *fakeCluster
		fakes = startFakes(t, 3, script{call: func(node *fakeNode, _ int, call *pb.Call) *pb.Reply {
			if node != fakes.nodes[2] {
				return refusal(codeUnavailable, nil)
			}
			return success(call)
		}})
		try(pinned(t, fakes.endpoints()...).Put(ctx, "k", nil)).ok(t)
	})
}

func TestSlowIsNotTakenForDead(t *testing.T) {
	value := make([]byte, pb.MaxValueBytes) // takes 2.5 s on a slow relay
	t.Run("node", func(t *testing.T) {
		synctest.Test(t, func(t *testing.T) {
			ctx := begin(t)
			fakes := startFakes(t, 1, script{call: func(_ *fakeNode, _ int, call *pb.Call) *pb.Reply {
				time.Sleep(2 * time.Second)
				return success(call)
			}})
			try(connect(t, fakes.endpoints()...).Put(ctx, "k", nil)).ok(t)
			equal(t, "attempts", len(fakes.calls()), 1)
		})
	})
	t.Run("download", func(t *testing.T) {
		synctest.Test(t, func(t *testing.T) {
			ctx := begin(t)
			fakes := startFakes(t, 1, always(found(stateAt(1), &pb.Entry{Value: value})))
			fakes.nodes[0].slowDown.Store(true)
			equal(t, "length", len(try(connect(t, fakes.endpoints()...).Get(ctx, "k")).ok(t).Value), len(value))
			equal(t, "attempts", len(fakes.calls()), 1)
		})
	})
	t.Run("upload, on the second attempt", func(t *testing.T) {
		synctest.Test(t, func(t *testing.T) {
			ctx := begin(t)
			fakes := startFakes(t, 1, script{})
			fakes.nodes[0].slowUp.Store(true)
			try(connect(t, fakes.endpoints()...).Put(ctx, "k", value)).ok(t)
		})
	})
}

func TestCallThatALiveNodeNeverAnswersEndsAtItsDeadline(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx := begin(t)
		router := transport.NewRouter(transport.Config{Endpoints: startFakes(t, 1, always(nil)).endpoints(), Dial: networkOf(t).dial})
		defer router.Close()
		_, sent, err := try(router.Link(ctx)).ok(t).Do(ctx, new(pb.Call), transport.Attempt{Deadline: time.Now()})
		try(sent, err).fails(t, transport.ErrSilent)
		equal(t, "sent", sent, true)
	})
}

func awaitServedBy(t *testing.T, c *client.Client, node *fakeNode) {
	t.Helper()
	eventually(t, "calls go to "+node.address, func() bool {
		try(c.Get(t.Context(), "k")).ok(t)
		return node.cluster.lastCall().node == node
	})
}

func TestClientMovesToTheAdvertisedLeaderAndLetsOldCallsFinish(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx := begin(t)
		release := make(chan struct{})
		fakes := startFakes(t, 2, script{call: func(_ *fakeNode, n int, call *pb.Call) *pb.Reply {
			if n == 0 {
				<-release
			}
			return success(call)
		}})
		given, leader := fakes.nodes[0], fakes.nodes[1]
		c := connect(t, given.address)
		wait := inBackground(func() (client.PutResponse, error) { return c.Put(ctx, "k", nil) })
		fakes.awaitCalls(t, 1)
		given.follow(leader.address)
		awaitServedBy(t, c, leader)

		close(release)
		wait().ok(t)
		for _, a := range fakes.calls()[1:] {
			equal(t, "a resent put", a.call.GetPut(), nil)
		}
		eventually(t, "the drained connection is closed", func() bool { return given.open.Load() == 0 })

		leader.kill()
		awaitServedBy(t, c, given)
	})
}

func TestLeaderIsFoundAmongTheEndpointsIfItsAddressLeadsNowhere(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		fakes := startFakes(t, 3, script{})
		fakes.nodes[0].follow(refusingAddress(t))
		fakes.nodes[1].follow(refusingAddress(t))
		awaitServedBy(t, connect(t, fakes.endpoints()...), fakes.nodes[2])
	})
}

func TestAdvertisedAddressIsUsedOnlyForThisClustersLeader(t *testing.T) {
	for name, route := range map[string]*pb.Route{
		"another cluster": {ClusterId: "c2", IsLeader: true},
		"a follower":      {ClusterId: "c1"},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				ctx := begin(t)
				fakes := startFakes(t, 3, script{})
				given, wrong, leader := fakes.nodes[0], fakes.nodes[1], fakes.nodes[2]
				wrong.route.Store(route)
				given.follow(wrong.address)
				c := connect(t, given.address)
				eventually(t, "the address was tried and left", func() bool {
					try(c.Get(ctx, "k")).ok(t)
					return wrong.accepted.Load() > 0 && wrong.open.Load() == 0
				})
				given.follow(leader.address)
				awaitServedBy(t, c, leader)
				equal(t, "batches at the wrong node", wrong.batches.Load(), 0)
			})
		})
	}
}

func TestPinnedClientNeverLooksForTheLeader(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx := begin(t)
		fakes := startFakes(t, 2, script{})
		fakes.nodes[0].follow(fakes.nodes[1].address)
		c := pinned(t, fakes.nodes[0].address)
		for range 100 {
			try(c.Get(ctx, "k")).ok(t)
		}
		equal(t, "connections to the leader", fakes.nodes[1].accepted.Load(), 0)
	})
}
