package server_test

import (
	"fmt"
	"io"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/sync/errgroup"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/metadata"

	"github.com/quorate-kv/quorate/client"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/servertest"
)

// smallBudget lets a lone connection hold 12 MiB.
const smallBudget = 32 << 20

func TestTheGoClientGetsHeavyWorkDoneWithinASmallBudget(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const callers = 24
		cluster := servertest.Start(t, servertest.Config{Nodes: 3, ClientMemoryBytes: smallBudget})
		ctx, node, value := t.Context(), follower(cluster), make([]byte, pb.MaxValueBytes/2)
		c := cluster.NodeClient(node)
		cluster.Slow(node, 20*time.Millisecond) // so that calls pile up
		var all errgroup.Group
		for i := range callers {
			key := fmt.Sprint("k", i)
			all.Go(func() error {
				if _, err := c.Put(ctx, key, value); err != nil {
					return err
				}
				_, err := c.Get(ctx, key, client.WithConsistency(client.One))
				return err
			})
			all.Go(func() error {
				for _, err := range c.Watch(ctx, client.WatchRequest{Keys: client.Key(key), From: client.Since(0)}) {
					return err
				}
				return nil
			})
		}
		answer(0, all.Wait()).must(t)
		for range 4 * callers {
			all.Go(func() error { return answer(c.Get(ctx, "k0")).err })
		}
		answer(0, all.Wait()).must(t)
		listed := 0
		for item, err := range c.List(ctx, client.ListRequest{}) {
			listed += len(answer(item, err).must(t).Value)
		}
		expectSame(t, "the bytes listed", listed, callers*len(value))
		expectSame(t, "the cluster's version", get(t, c, "k").ClusterVersion, callers)

		metrics := scrape(t, cluster, node)
		expectSame(t, "the budget", metrics.value("quorate_client_memory_limit_bytes"), smallBudget)
		if refused := metrics.value(`quorate_request_errors_total{code="overloaded"}`); refused <= 0 {
			t.Errorf("%v calls were refused, so the budget was never reached", refused)
		}
	})
}

func TestMemcachedClientsThatReadNothingStayWithinTheBudget(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := servertest.Start(t, servertest.Config{ClientMemoryBytes: smallBudget})
		c := cluster.Client()
		put(t, c, "memcached/big", strings.Repeat("v", pb.MaxValueBytes))
		for range 30 {
			conn := answer(cluster.Dial(t.Context(), cluster.MemcachedAddress(0))).must(t)
			defer conn.Close()
			answer(io.WriteString(conn, "get"+strings.Repeat(" big", 16)+"\r\n")).must(t)
			synctest.Wait()
		}
		if held := scrape(t, cluster, 0).value("quorate_client_memory_bytes"); held < smallBudget/4 || held > smallBudget*5/8 {
			t.Errorf("they hold %.0f MiB of %d", held/(1<<20), smallBudget>>20)
		}
		put(t, c, "k", "v")
	})
}

func TestATokenWithManyConnectionsLeavesRoomForAnother(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := servertest.Start(t, servertest.Config{TLS: true, ClientMemoryBytes: smallBudget})
		newToken := func(name string) string {
			return answer(cluster.Client().CreateToken(t.Context(), client.Token{Name: name, Admin: true})).must(t)
		}
		greedy, polite := newToken("greedy"), newToken("polite")
		ctx := metadata.AppendToOutgoingContext(t.Context(), "authorization", "Bearer "+greedy, "padding", strings.Repeat("x", 30_000))
		// Each connection opens watches until one is refused, and in the end its first is.
		for watches := 1; watches > 0; {
			conn := answer(grpc.NewClient(cluster.Endpoints()[0], grpc.WithContextDialer(cluster.Dial),
				grpc.WithTransportCredentials(credentials.NewTLS(showing(t, "", ""))))).must(t)
			defer conn.Close()
			var err error
			for watches = -1; err == nil; watches++ {
				_, err = answer(pb.NewWatchServiceClient(conn).Watch(ctx, &pb.WatchRequest{Range: pb.PrefixRange([]byte("idle"))})).must(t).Recv()
			}
			expectRefusal(t, err, codes.Unavailable, pb.ErrorCode_ERROR_CODE_OVERLOADED, "32 MiB")
		}
		put(t, cluster.TokenClient(polite), "k", strings.Repeat("v", pb.MaxValueBytes/2))
	})
}
