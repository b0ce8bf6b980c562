package client_test

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"testing"
	"testing/synctest"
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/server/servertest"
)

// others returns the cluster's endpoints without that of node i.
func others(cluster *servertest.Cluster, i int) []string {
	return slices.Delete(slices.Clone(cluster.Endpoints()), i, i+1)
}

func TestCommittedCasWhoseReplyIsLostWithItsLeaderReturnsItsFirstSuccess(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx := begin(t)
		cluster := startCluster(t, servertest.Config{Nodes: 3})
		leader := cluster.Leader()
		observer := connect(t, others(cluster, leader)...)
		toLeader := startRelay(t, cluster.Endpoints()[leader])
		toFollower := startRelay(t, others(cluster, leader)[0])
		toFollower.dead.Store(true)
		c := pinned(t, toLeader.address, toFollower.address)

		created := try(c.Put(ctx, "k", []byte("10"))).ok(t)
		toLeader.muted.Store(true)
		wait := inBackground(func() (client.CasResponse, error) { return c.CompareAndSet(ctx, "k", []byte("11"), created.Version) })
		var committed client.GetResponse
		eventually(t, "the CAS is committed", func() bool {
			committed = get(ctx, t, observer, "k")
			return committed.Version != created.Version
		})
		cluster.Kill(leader)
		toFollower.dead.Store(false)

		equal(t, "version", wait().ok(t).Version, committed.Version)
		equal(t, "entry", get(ctx, t, observer, "k").Entry, committed.Entry)
	})
}

func increment(current client.GetResponse) ([]byte, error) {
	if !current.Found {
		return []byte("1"), nil
	}
	n, err := strconv.Atoi(string(current.Value))
	return []byte(strconv.Itoa(n + 1)), err
}

// addsEach is smaller under the race detector.
var addsEach = 100

// A call gives up after a minute, so a client that is starved fails the test.
func TestSixtyFourClientsAddAHundredTimesEach(t *testing.T) {
	for name, way := range map[string]struct {
		nodes  int
		addOne func(context.Context, *client.Client) error
	}{
		"Add": {3, func(ctx context.Context, c *client.Client) error { return try(c.Add(ctx, "n", 1)).err }},
		// These are 6,400 commits in a row, which one node makes soonest.
		"Update": {1, func(ctx context.Context, c *client.Client) error { return try(c.Update(ctx, "n", increment)).err }},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				cluster := startCluster(t, servertest.Config{Nodes: way.nodes})
				clients := make([]*client.Client, 64)
				for i := range clients {
					clients[i] = connect(t, cluster.Endpoints()...)
				}
				concurrently(t, len(clients), func(i int) error {
					for range addsEach {
						if err := way.addOne(t.Context(), clients[i]); err != nil {
							return fmt.Errorf("client %d: %w", i, err)
						}
					}
					return nil
				})
				equal(t, "counter", string(get(t.Context(), t, clients[0], "n").Value), fmt.Sprint(len(clients)*addsEach))
			})
		})
	}
}

func TestCallsLeaveANodeThatFallsSilentAndApplyOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx := begin(t)
		cluster := startCluster(t, servertest.Config{Nodes: 3})
		first, second := startRelay(t, cluster.Endpoints()[0]), startRelay(t, cluster.Endpoints()[1])
		second.dead.Store(true)
		c := pinned(t, first.address, second.address)
		try(c.Add(ctx, "n", 1)).ok(t)

		second.dead.Store(false)
		first.muted.Store(true)
		concurrently(t, 20, func(int) error { return try(c.Add(ctx, "n", 1)).err })
		equal(t, "counter", string(get(ctx, t, c, "n").Value), "21")
		eventually(t, "the silent connection is closed", func() bool { return first.open.Load() == 0 })
	})
}

func TestWatchWhoseNodeIsCutOffResumesOnAnotherOrSaysThatThereIsNone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx := begin(t)
		cluster := startCluster(t, servertest.Config{Nodes: 3})
		cutOff := (cluster.Leader() + 1) % 3
		writer := connect(t, others(cluster, cutOff)...)
		write := func() string { return fmt.Sprint(putAll(ctx, t, writer, "a", "b"), ": a b") }

		elsewhere := startRelay(t, others(cluster, cutOff)[0])
		elsewhere.dead.Store(true)
		req := client.WatchRequest{From: client.Since(0)}
		resuming := startWatch(ctx, t, pinned(t, cluster.Endpoints()[cutOff], elsewhere.address), req)
		stranded := startWatch(ctx, t, pinned(t, cluster.Endpoints()[cutOff]), req)
		before := write()
		resuming.expect(t, before)
		stranded.expect(t, before)

		elsewhere.dead.Store(false)
		cluster.Partition(cutOff)
		resuming.expect(t, write(), write())
		resuming.expect(t, write())
		stranded.next().fails(t, client.ErrUnavailable)
		equal(t, "the context's error", ctx.Err(), nil)
	})
}

func TestLeaseIsKeptWhileItsLeaderStallsBeyondItsTTL(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx := begin(t)
		const ttl = 8 * time.Second
		cluster := startCluster(t, servertest.Config{Nodes: 3})
		leader := cluster.Leader()
		toLeader := startRelay(t, cluster.Endpoints()[leader])
		c := pinned(t, append([]string{toLeader.address}, others(cluster, leader)...)...)
		lease := try(c.NewLease(ctx, ttl)).ok(t)
		try(c.PutWith(ctx, client.PutRequest{Key: "k", Lease: lease.ID()})).ok(t)

		// A stalled process refuses nothing: it is silent, to clients and nodes alike.
		toLeader.frozen.Store(true)
		cluster.Partition(leader)
		select {
		case <-time.After(ttl + ttl/10):
		case <-lease.Context().Done():
			t.Fatal(context.Cause(lease.Context()))
		}
		cluster.Heal()
		found := get(ctx, t, pinned(t, cluster.Endpoints()[leader]), "k").Found
		// In this order, a missing key means that the lease ended behind its holder's back.
		if lease.Context().Err() != nil {
			t.Fatal(context.Cause(lease.Context()))
		}
		equal(t, "found through the old leader", found, true)
	})
}
