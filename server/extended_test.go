package server_test

import (
	"errors"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/quorate-kv/quorate/client"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/servertest"
)

func listedKeys(t *testing.T, c *client.Client, req client.ListRequest) string {
	var keys []string
	for item, err := range c.List(t.Context(), req) {
		keys = append(keys, answer(item, err).must(t).Key)
	}
	return strings.Join(keys, " ")
}

func TestReadsAndWritesOfLevel1AreRefusedBelowIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := servertest.Start(t, servertest.Config{Nodes: 3, Upgraded: true})
		c, ctx := cluster.NodeClient(follower(cluster)), t.Context()
		put(t, c, "k", "v")
		kv, sorted := kvOf(t, cluster, follower(cluster)), client.ListRequest{SortBy: client.ByVersion}
		commit := func(op client.Operation, opts ...client.CallOption) error {
			return answer(c.NewTransaction().Then(op).Commit(ctx, opts...)).err
		}
		calls := map[string]func() error{
			"a listing":            func() error { return answer(c.Count(ctx, sorted)).err },
			"a read":               func() error { return commit(client.OpList(sorted)) },
			"a read on the leader": func() error { return commit(client.OpList(sorted), client.WithConsistency(client.One)) },
			"a write that reads at a version": func() error {
				past := &pb.Operation{Kind: &pb.Operation_List{List: &pb.ListOp{At: 1}}}
				return answer(kv.Txn(ctx, txnOf(past, putOp(&pb.PutOp{Key: []byte("other")})))).err
			},
			"a large value": func() error {
				return commit(client.OpPutLarge(client.PutRequest{Key: "k", Value: make([]byte, pb.MaxLargeValueBytes)}))
			},
		}
		for name, call := range calls {
			if err := call(); err == nil || !strings.Contains(err.Error(), "feature-level 1") {
				t.Errorf("%s at level 0: got %v", name, err)
			}
		}
		answer(c.Configure(ctx, client.Settings{FeatureLevel: 1})).must(t)
		for name, call := range calls {
			if err := call(); err != nil {
				t.Errorf("%s at level 1: %v", name, err)
			}
		}
		expectSame(t, "the size of the value", len(get(t, c, "k").Value), pb.MaxLargeValueBytes)
		converge(t, cluster)
	})
}

func TestSortedListingsAndConditionsOnRanges(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := servertest.Start(t, servertest.Config{Nodes: 1}).Client()
		for _, key := range []string{"q/c", "q/a", "q/b", "q/c"} {
			put(t, c, key, strings.Repeat("v", 600<<10)) // two to a page
		}
		expectSame(t, "by version", listedKeys(t, c, client.ListRequest{SortBy: client.ByVersion}), "q/a q/b q/c")
		expectSame(t, "newest first", listedKeys(t, c, client.ListRequest{SortBy: client.ByCreateVersion, Reverse: true}), "q/b q/a q/c")
		expectSame(t, "since 3", listedKeys(t, c, client.ListRequest{MinVersion: 3}), "q/b q/c")

		failsAt := func(keys client.Keys, cmp client.Comparison, version int64) string {
			_, err := c.NewTransaction().If(client.RangeVersionCond(keys, cmp, version)).Then(client.OpPut("done", nil)).Commit(t.Context())
			if unmet, ok := errors.AsType[*client.ConditionNotMetError](err); ok {
				return unmet.Key
			}
			return answer("", err).must(t)
		}
		expectSame(t, "a key written since", failsAt(client.Prefix("q/"), client.Less, 3), "q/b")
		expectSame(t, "none written since", failsAt(client.Prefix("q/"), client.Less, 5), "")
		expectSame(t, "no keys", failsAt(client.Prefix("r/"), client.Greater, 0), "r/")
		expectSame(t, "all keys", failsAt(client.Keys{}, client.Equal, 0), "done")
	})
}

func TestAfterACompactionAWatchCanStillStartWithItsVersion(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := three(t)
		c, ctx := cluster.NodeClient(follower(cluster)), t.Context()
		answer(c.RaiseVersion(ctx, 100)).must(t)
		expectSame(t, "the version after a lower one", answer(c.RaiseVersion(ctx, 50)).must(t), 100)
		expectSame(t, "the next version", put(t, c, "k", "1"), 101)
		put(t, c, "k", "2")
		firstAfter := func(since int64) (int64, error) {
			for res, err := range c.Watch(ctx, client.WatchRequest{From: client.Since(since)}) {
				if err != nil || len(res.Events) > 0 {
					return res.Version, err
				}
			}
			return 0, nil
		}
		answer(firstAfter(0)).must(t)

		answer(0, c.Compact(ctx, 103)).mustFail(t, client.ErrInvalidRequest)
		answer(0, c.Compact(ctx, 102)).must(t)
		answer(0, c.Compact(ctx, 102)).mustFail(t, client.ErrCompacted)
		answer(c.GetAt(ctx, "k", 101)).mustFail(t, client.ErrCompacted)
		answer(c.GetAt(ctx, "k", 102)).must(t)
		expectSame(t, "the first version of the watch", answer(firstAfter(101)).must(t), 102)
		answer(firstAfter(100)).mustFail(t, client.ErrCompacted)
		answer(firstAfter(0)).mustFail(t, client.ErrCompacted)
		converge(t, cluster)
	})
}
