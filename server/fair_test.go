package server_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/quorate-kv/quorate/client"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/servertest"
)

// backlogTxns is how many transactions of 256 puts fill ten entries of the log.
const backlogTxns = 160

// startBacklog starts those transactions, and returns once the first is done.
func startBacklog(t *testing.T, c *client.Client) (done *atomic.Int64) {
	puts := make([]client.Operation, pb.MaxTxnItems)
	for i := range puts {
		puts[i] = client.OpPut(fmt.Sprint("bulk/", i), nil)
	}
	done = new(atomic.Int64)
	var callers sync.WaitGroup
	first := make(chan struct{})
	for range backlogTxns {
		callers.Go(func() {
			if _, err := c.NewTransaction().Then(puts...).Commit(context.Background()); err != nil {
				t.Error(err)
			}
			if done.Add(1) == 1 {
				close(first)
			}
		})
	}
	t.Cleanup(callers.Wait)
	<-first
	return done
}

func TestASmallWriteAndARenewalOvertakeABulkLoad(t *testing.T) {
	for name, hops := range map[string]int{"on the leader": 0, "through a follower": 1} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				cluster := three(t)
				node := (cluster.Leader() + hops) % 3
				greedy, polite := cluster.NodeClient(node), cluster.NodeClient(node)
				lease := answer(greedy.GrantLease(t.Context(), time.Minute)).must(t)
				put(t, polite, "k", "")

				done := startBacklog(t, greedy)
				put(t, polite, "k", "")
				answer(greedy.RenewLease(t.Context(), lease.ID)).must(t) // on the same connection as the load
				if n := done.Load(); n > backlogTxns*2/3 {
					t.Errorf("they waited for %d of %d transactions", n, backlogTxns)
				}
			})
		})
	}
}

func TestAFirstCacheOpensBehindTheWritesThatAreQueued(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := lone(t)
		c, caches := cluster.Client(), pb.NewCacheServiceClient(dial(t, cluster, 0))
		startBacklog(t, c)
		answer(caches.OpenCache(t.Context(), &pb.OpenCacheRequest{TtlMs: pb.MinCacheTTLMillis})).must(t)
		expectSame(t, "the version", get(t, c, "bulk/0").Version, backlogTxns)
	})
}

func TestATenantsRateIsForTheWholeClusterAndSparesItsLeases(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const rate, seconds = 60, 5
		cluster := servertest.Start(t, servertest.Config{Nodes: 3})
		answer(cluster.Client().CreateTenant(t.Context(), "shop", client.TenantLimits{Rate: rate})).must(t)
		var (
			clients []*client.Client
			served  atomic.Int64
		)
		for _, endpoint := range cluster.Endpoints() {
			c := answer(client.New(client.Config{Endpoints: []string{endpoint}, DisableLeaderFinding: true, Dial: cluster.Dial, Tenant: "shop"})).must(t)
			defer c.Close()
			clients = append(clients, c)
		}
		lease := answer(clients[0].GrantLease(t.Context(), time.Minute)).must(t)
		defer keepDoing(t, 12, func(worker int) error {
			defer served.Add(2)
			ops := []client.Operation{client.OpGet("k"), client.OpGet("l")}
			if worker%2 == 0 {
				ops[0] = client.OpPut("k", nil)
			}
			_, err := clients[worker%3].NewTransaction().Then(ops...).Commit(context.Background())
			return err
		})()

		time.Sleep(3 * time.Second)
		served.Store(0)
		time.Sleep(seconds * time.Second)
		if got := served.Load(); got < rate*seconds*9/10 || got > rate*seconds*11/10 {
			t.Errorf("%d operations were served in %d s at a rate of %d", got, seconds, rate)
		}

		// This uses up several seconds of the node's share.
		gets := make([]client.Operation, 100)
		for i := range gets {
			gets[i] = client.OpGet("k")
		}
		answer(clients[0].NewTransaction().Then(gets...).Commit(t.Context())).must(t)
		ctx, cancel := context.WithTimeout(t.Context(), 1500*time.Millisecond)
		defer cancel()
		answer(clients[0].RenewLease(ctx, lease.ID)).must(t)
		answer(clients[0].RevokeLease(ctx, lease.ID)).must(t)
		if _, err := clients[0].Get(ctx, "k"); err == nil || !strings.Contains(err.Error(), "rate limit of 60 operations a second") {
			t.Errorf("a get over the limit: %v", err)
		}
	})
}

func TestAWriteThatARateLimitKeepsRefusingIsNotLeftInDoubt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := servertest.Start(t, servertest.Config{Nodes: 1})
		answer(cluster.Client().CreateTenant(t.Context(), "shop", client.TenantLimits{Rate: 1})).must(t)
		c := answer(client.New(client.Config{Endpoints: cluster.Endpoints(), Dial: cluster.Dial, Tenant: "shop"})).must(t)
		defer c.Close()
		debt := slices.Repeat([]client.Operation{client.OpGet("k")}, 100)
		answer(c.NewTransaction().Then(debt...).Commit(t.Context())).must(t)

		for timeout := 1100 * time.Millisecond; timeout < 5*time.Second; timeout += 700 * time.Millisecond {
			ctx, cancel := context.WithTimeout(t.Context(), timeout)
			_, err := c.Put(ctx, "k", nil)
			cancel()
			if !errors.Is(err, client.ErrUnavailable) || !strings.Contains(err.Error(), "rate limit") {
				t.Errorf("a put with a timeout of %v: %v", timeout, err)
			}
		}
	})
}
