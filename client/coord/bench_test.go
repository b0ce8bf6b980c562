package coord_test

import (
	"context"
	"fmt"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/client/coord"
	"github.com/quorate-kv/quorate/server/servertest"
)

// BenchmarkDrain compares the time a waiter in a queue of 1,000 with that in ten
// queues of 100, one after the other. The ratio is 1 if draining is linear, and
// would be 10 if each release woke every waiter.
func BenchmarkDrain(b *testing.B) {
	c := servertest.Start(b, servertest.Config{Nodes: 3}).Client()
	var short, long time.Duration
	for b.Loop() {
		for i := range 10 {
			short += drain(b, c, 100)
			if i == 4 {
				long += drain(b, c, 1000)
			}
		}
	}
	ratio := float64(long) / float64(short)
	b.ReportMetric(float64(short.Microseconds())/float64(1000*b.N), "µs/waiter-of-100")
	b.ReportMetric(float64(long.Microseconds())/float64(1000*b.N), "µs/waiter-of-1000")
	b.ReportMetric(ratio, "ratio")
	if ratio > 2 {
		b.Errorf("a waiter takes %.1f times as long in a queue ten times as long", ratio)
	}
}

// drain lines waiters up behind a holder, and times them from its release.
func drain(b *testing.B, c *client.Client, waiters int64) time.Duration {
	mutex := coord.NewMutex(c, "m")
	group, ctx := errgroup.WithContext(b.Context())
	hold := must(mutex.Lock(ctx))
	for range waiters {
		group.Go(func() error { return passThrough(ctx, mutex) })
	}
	for must(c.Count(ctx, client.ListRequest{Keys: client.Prefix("quorate/")})).Count <= waiters {
		time.Sleep(10 * time.Millisecond)
	}
	began := time.Now()
	group.Go(hold.Close)
	if err := group.Wait(); err != nil {
		b.Fatal(err)
	}
	return time.Since(began)
}

// BenchmarkContendedLock times the passing of a lock among 16 clients.
func BenchmarkContendedLock(b *testing.B) {
	cluster := servertest.Start(b, servertest.Config{Nodes: 3})
	group, ctx := errgroup.WithContext(b.Context())
	var taken atomic.Int64
	b.ResetTimer()
	for range 16 {
		mutex := coord.NewMutex(cluster.Client(), "m")
		group.Go(func() (err error) {
			for err == nil && taken.Add(1) <= int64(b.N) {
				err = passThrough(ctx, mutex)
			}
			return err
		})
	}
	if err := group.Wait(); err != nil {
		b.Fatal(err)
	}
}

func passThrough(ctx context.Context, mutex *coord.Mutex) error {
	hold, err := mutex.Lock(ctx)
	if err != nil {
		return err
	}
	return hold.Release(ctx)
}

// BenchmarkClaim compares a claim from a queue of a million items with one from a queue of a thousand.
func BenchmarkClaim(b *testing.B) {
	const claims = 1000
	c := servertest.Start(b, servertest.Config{}).Client()
	timeClaims := func(name string, items int) time.Duration {
		for first := 0; first < items; first += 250 {
			txn := c.NewTransaction()
			for i := range 250 {
				txn.Then(client.OpPut(fmt.Sprintf("quorate/work/%s/ready/%019d", name, first+i), nil))
			}
			must(txn.Commit(b.Context()))
		}
		q, began := coord.NewQueue(c, name), time.Now()
		for range claims {
			check(must(q.Claim(b.Context())).Ack(b.Context()))
		}
		return time.Since(began)
	}
	for b.Loop() {
		short := timeClaims("short", claims)
		b.ReportMetric(float64(timeClaims("long", 1_000_000))/float64(short), "long/short")
	}
}
