package server_test

import (
	"cmp"
	"context"
	"strconv"
	"sync/atomic"
	"testing"
	"testing/synctest"

	"github.com/quorate-kv/quorate/client"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/servertest"
)

// tally counts the adds that were acknowledged.
type tally struct{ atomic.Int64 }

func (n *tally) count(err error) error {
	if err == nil {
		n.Add(1)
	}
	return err
}

func (n *tally) awaitMore(t *testing.T, more int64) {
	t.Helper()
	target := n.Load() + more
	eventually(t, "more writes are acknowledged", func() bool { return n.Load() >= target || t.Failed() })
}

func (n *tally) expectIn(t *testing.T, c *client.Client, key string) {
	t.Helper()
	expectSame(t, "the counter", string(get(t, c, key).Value), strconv.FormatInt(n.Load(), 10))
}

// These callers have no request ids and never retry, so nothing hides a failed call.
func TestALeaderThatShutsDownHandsOverAndFailsNoCallThroughOtherNodes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := three(t)
		leader := cluster.Leader()
		followers := []pb.KVServiceClient{kvOf(t, cluster, (leader+1)%3), kvOf(t, cluster, (leader+2)%3)}
		var added tally
		stop := keepDoing(t, 16, func(worker int) error {
			kv := followers[worker%2]
			if worker < 2 { // the rest only write, so that a write is always under way
				return answer(kv.Get(context.Background(), &pb.GetRequest{Key: []byte("n")})).err
			}
			_, err := kv.Add(context.Background(), &pb.AddRequest{Add: &pb.AddOp{Key: []byte("n"), Delta: 1}})
			return added.count(err)
		})
		added.awaitMore(t, 50)
		cluster.Stop(leader)
		added.awaitMore(t, 50)
		stop()
		added.expectIn(t, cluster.Client(), "n")
	})
}

func TestARollingRestartFailsNoCallOfTheGoClient(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := three(t)
		c := cluster.Client()
		var added tally
		stop := keepDoing(t, 16, func(int) error { return added.count(answer(c.Add(context.Background(), "n", 1)).err) })
		for range 3 {
			added.awaitMore(t, 50)
			leader := cluster.Leader()
			cluster.Restart(leader)
			get(t, cluster.NodeClient(leader), "n")
		}
		stop()
		added.expectIn(t, c, "n")
	})
}

func TestANodeCatchesUpFromASnapshotUnderLoadAndServesItsHistory(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := servertest.Start(t, servertest.Config{Nodes: 3, SnapshotBytes: 16 << 10})
		late := follower(cluster)
		c := cluster.NodeClient(cluster.Leader())
		cluster.Kill(late)
		first := put(t, c, "k", "first")
		put(t, c, "k", "second")

		var added tally
		stop := keepDoing(t, 8, func(worker int) error {
			padding := client.OpPut(strconv.Itoa(worker), make([]byte, 2<<10))
			return added.count(answer(c.NewTransaction().Then(padding, client.OpAdd("n", 1)).Commit(context.Background())).err)
		})
		added.awaitMore(t, 400) // fifty times what calls for a snapshot
		cluster.Restart(late)
		returned := cluster.NodeClient(late)
		expectSame(t, "the old value", string(answer(returned.GetAt(t.Context(), "k", first)).must(t).Value), "first")
		added.awaitMore(t, 50)
		stop()
		added.expectIn(t, returned, "n")
		converge(t, cluster)
	})
}

// smallHistoryBytes, if set, stands in for the default of 64 MiB, which is dear to fill under the race detector.
var smallHistoryBytes int64

func TestAfterARestartAWatchFromBeforeADeleteGetsItOrIsToldItIsGone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := lone(t)
		c := cluster.Client()
		historyBytes := cmp.Or(smallHistoryBytes, 64<<20)
		answer(c.Configure(t.Context(), client.Settings{HistoryBytes: smallHistoryBytes})).must(t)
		written := put(t, c, "k", "v")
		deleted := answer(c.Delete(t.Context(), "k")).must(t).ClusterVersion
		fromBefore := client.WatchRequest{Keys: client.Key("k"), From: client.Since(written)}

		cluster.Restart(0)
		expectSame(t, "the old value", string(answer(c.GetAt(t.Context(), "k", written)).must(t).Value), "v")
		expectSame(t, "the event", eventsOf(follow(t, c, fromBefore)().must(t)), []string{"delete k"})

		// Each overwrite keeps two values in history, which has room for 64.
		overwrite := func(times int) {
			for range times {
				put(t, c, "large", string(make([]byte, historyBytes/64)))
			}
		}
		overwrite(32)
		answer(c.GetAt(t.Context(), "k", written)).must(t)
		overwrite(1)
		cluster.Restart(0)
		answer(c.GetAt(t.Context(), "k", written)).mustFail(t, client.ErrCompacted)
		answer(c.Count(t.Context(), client.ListRequest{At: deleted})).mustFail(t, client.ErrCompacted)
		follow(t, c, fromBefore)().mustFail(t, client.ErrCompacted)
		follow(t, c, client.WatchRequest{From: client.Since(0)})().mustFail(t, client.ErrCompacted)
	})
}
