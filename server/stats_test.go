package server_test

import (
	"errors"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"google.golang.org/grpc/codes"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/client/coord"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/servertest"
)

func statsFrom(t *testing.T, c *client.Client) client.StatsResponse {
	t.Helper()
	res, err := c.Stats(t.Context(), client.StatsRequest{})
	if err != nil {
		t.Fatal(err)
	}
	return res
}

func expectCounts(t *testing.T, what string, got, want client.RequestStats) {
	t.Helper()
	if got.Total > 0 && (got.P99 <= 0 || got.P50 > got.P95 || got.P95 > got.P99) {
		t.Errorf("%s: the percentiles are %v, %v and %v", what, got.P50, got.P95, got.P99)
	}
	if got.P50, got.P95, got.P99 = 0, 0, 0; got != want {
		t.Errorf("%s: got %+v, want %+v", what, got, want)
	}
}

func TestEveryNodeReportsEachCasOnceWithItsReason(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := three(t)
		version := put(t, cluster.Client(), "k", "0")
		for i := range 3 {
			c := cluster.NodeClient(i)
			won, err := c.Cas(t.Context(), client.CasRequest{Key: "k", ComparedVersion: version, Attempt: uint32(i)})
			if err != nil {
				t.Fatal(err)
			}
			for want, req := range map[error]client.CasRequest{
				client.ErrVersionMismatch: {Key: "k", ComparedVersion: version},
				client.ErrKeyNotFound:     {Key: "absent", ComparedVersion: version},
				client.ErrInvalidRequest:  {Key: strings.Repeat("k", pb.MaxKeyBytes+1)},
			} {
				if _, err := c.Cas(t.Context(), req); !errors.Is(err, want) {
					t.Fatalf("got %v, want %v", err, want)
				}
			}
			version = won.Version
		}

		for i := range 3 {
			got := statsFrom(t, cluster.NodeClient(i))
			expectCounts(t, "cas", got.Cas, client.RequestStats{Total: 12, Success: 3, VersionMismatch: 3, KeyNotFound: 3, Error: 3})
			if len(got.HotKeys) != 2 || got.HotKeys[0].Key != "k" || got.HotKeys[0].Failures != 3 || got.HotKeys[0].Retries != 2 {
				t.Errorf("the hot keys are %+v", got.HotKeys)
			}
		}
	})
}

// This runs in real time, because in a bubble a read takes none.
func TestEachKindOfRequestIsCountedByItsShape(t *testing.T) {
	t.Parallel()
	cluster := servertest.Start(t, servertest.Config{})
	c, kv, ctx := cluster.Client(), pb.NewKVServiceClient(dial(t, cluster, 0)), t.Context()
	before := statsFrom(t, c)
	key := []byte("k")
	write := []*pb.Operation{{Kind: &pb.Operation_Put{Put: &pb.PutOp{Key: key}}}}
	absent := func(key []byte) []*pb.Condition {
		return []*pb.Condition{{Key: key, Operand: &pb.Condition_Version{}}}
	}
	check := func(_ any, err error) {
		if err != nil {
			t.Fatal(err)
		}
	}
	check(kv.Txn(ctx, &pb.TxnRequest{Txn: &pb.Txn{Conditions: absent(key), Then: write}}))
	check(kv.Txn(ctx, &pb.TxnRequest{Txn: &pb.Txn{Conditions: absent([]byte("other")), Then: write}}))
	check(kv.Txn(ctx, &pb.TxnRequest{Txn: &pb.Txn{Conditions: absent(key), Then: write, Otherwise: write}}))
	check(kv.Txn(ctx, &pb.TxnRequest{}))
	check(kv.Touch(ctx, &pb.TouchRequest{Key: []byte("absent")}))
	check(kv.Delete(ctx, &pb.DeleteRequest{Target: &pb.DeleteRequest_Key{Key: key}, ComparedVersion: 1 << 60}))
	check(kv.Add(ctx, &pb.AddRequest{Add: &pb.AddOp{Key: []byte("n"), Delta: 1}}))
	check(pb.NewLeaseServiceClient(dial(t, cluster, 0)).GrantLease(ctx, &pb.GrantLeaseRequest{TtlMs: 600_000}))

	check(c.Count(ctx, client.ListRequest{}))
	for _, err := range c.Watch(ctx, client.WatchRequest{From: client.CurrentState()}) {
		check(nil, err)
		break // its listing is no request
	}

	got := statsFrom(t, c)
	for op, want := range map[string]client.RequestStats{
		"cas":    {Total: 1, Success: 1},
		"txn":    {Total: 2, Success: 1, ConditionNotMet: 1},
		"touch":  {Total: 1, KeyNotFound: 1},
		"delete": {Total: 1, VersionMismatch: 1},
		"add":    {Total: 1, Success: 1},
		"list":   {Total: 1, Success: 1},
		"lease":  {Total: 1, Success: 1},
	} {
		expectCounts(t, op, got.Operations[op], want)
	}
	if n := got.Requests.Total - before.Requests.Total; n != 8 || got.Usage.Keys != 2 || got.Usage.Leases != 1 {
		t.Errorf("%d requests and %+v, want 8 requests, 2 keys and a lease", n, got.Usage)
	}
	eventually(t, "the CAS is among the recent requests", func() bool { return statsFrom(t, c).Recent.Cas.Total == 1 })
}

func TestARefusalThatAnswersTheRequestIsNotCountedAsAnError(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := lone(t)
		c, ctx := cluster.Client(), t.Context()
		limiter := coord.NewRateLimiter(c, "api", 1, time.Hour)
		for _, allowed := range []bool{true, false} {
			expectSame(t, "allowed", answer(limiter.Allow(ctx, 1)).must(t).Allowed, allowed)
		}
		overdraw := client.OpAddWith(client.AddRequest{Key: "n", Delta: -1, Min: new(int64(0))})
		answer(c.NewTransaction().Then(client.OpGet("n"), overdraw).Commit(ctx)).mustFail(t, client.ErrOutOfBounds)

		leases := pb.NewLeaseServiceClient(dial(t, cluster, 0))
		for _, err := range []error{
			answer(leases.InspectLease(ctx, &pb.InspectLeaseRequest{Id: 7})).err,
			answer(leases.RevokeLease(ctx, &pb.RevokeLeaseRequest{Id: 7})).err,
			answer(leases.RenewLease(ctx, &pb.RenewLeaseRequest{Id: 7})).err, // its holder has lost it, which is an error
		} {
			expectRefusal(t, err, codes.NotFound, pb.ErrorCode_ERROR_CODE_LEASE_NOT_FOUND, "lease 7")
		}

		got := statsFrom(t, c)
		expectCounts(t, "add", got.Operations["add"], client.RequestStats{Total: 2, Success: 1, ConditionNotMet: 1})
		expectCounts(t, "txn", got.Operations["txn"], client.RequestStats{Total: 1, ConditionNotMet: 1})
		expectCounts(t, "lease", got.Operations["lease"], client.RequestStats{Total: 3, KeyNotFound: 2, Error: 1})
		metrics := scrape(t, cluster, 0)
		expectSame(t, "adds among the errors", metrics.value(`quorate_request_errors_total{code="out_of_bounds"}`), 0)
		expectSame(t, "leases among the errors", metrics.value(`quorate_request_errors_total{code="lease_not_found"}`), 1)
	})
}

func TestCopiesOfARequestCountOnceWhicheverNodesGetThem(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := three(t)
		put(t, cluster.Client(), "k", "v")
		req := &pb.CasRequest{
			Header: &pb.RequestHeader{RequestId: &pb.RequestId{Client: []byte("c"), Sequence: 1}}, Key: []byte("k"), Attempt: 1,
		}
		var copies sync.WaitGroup
		for node := range cluster.Endpoints() {
			kv := pb.NewKVServiceClient(dial(t, cluster, node))
			copies.Go(func() {
				if res, err := kv.Cas(t.Context(), req); res.GetStatus() != pb.Status_VERSION_MISMATCH {
					t.Errorf("got %v, %v", res, err)
				}
			})
		}
		copies.Wait()
		got := statsFrom(t, cluster.Client())
		expectCounts(t, "cas", got.Cas, client.RequestStats{Total: 1, VersionMismatch: 1})
		if hot := got.HotKeys[0]; hot.Failures != 1 || hot.Retries != 1 {
			t.Errorf("the hot key is %+v", hot)
		}
	})
}

func TestWithoutAQuorumStatsNameTheSilentAndARetriedCasIsOneError(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := three(t)
		survivor := follower(cluster)
		cluster.Kill((survivor + 1) % 3)
		cluster.Kill((survivor + 2) % 3)
		c := cluster.NodeClient(survivor)
		done := make(chan error)
		go func() {
			_, err := c.CompareAndSet(t.Context(), "k", nil, 0)
			done <- err
		}()
		eventually(t, "the CAS has failed", func() bool { return statsFrom(t, c).Cas.Error > 0 })
		for i, node := range statsFrom(t, c).Nodes {
			if (node.Problem == "") != (i == survivor) {
				t.Errorf("with only node %d running, node %d is %+v", survivor, i, node)
			}
		}

		cluster.Restart((survivor + 1) % 3)
		if err := <-done; err != nil {
			t.Fatal(err)
		}
		expectCounts(t, "cas", statsFrom(t, c).Cas, client.RequestStats{Total: 1, Error: 1})
	})
}

func TestStatsRefuseToListMoreThanTheirLimits(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		service := pb.NewStatsServiceClient(dial(t, servertest.Start(t, servertest.Config{}), 0))
		if _, err := service.Stats(t.Context(), &pb.StatsRequest{HotKeys: 100, TimelineSeconds: 120, Leases: 500}); err != nil {
			t.Fatal(err)
		}
		for limit, req := range map[string]*pb.StatsRequest{"100": {HotKeys: 101}, "120": {TimelineSeconds: 121}, "500": {Leases: 501}} {
			if _, err := service.Stats(t.Context(), req); err == nil || !strings.Contains(err.Error(), "the limit is "+limit) {
				t.Errorf("%v: got %v", req, err)
			}
		}
	})
}
