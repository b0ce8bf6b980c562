package server_test

import (
	"context"
	"fmt"
	"iter"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/quorate-kv/quorate/client"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/servertest"
)

// Each benchmark measures its own baseline, turn by turn, and reports a ratio.

// percentile sorts the samples, and returns one of them in milliseconds.
func percentile(samples []time.Duration, p int) float64 {
	slices.Sort(samples)
	return samples[(len(samples)-1)*p/100].Seconds() * 1000
}

func timePut(b *testing.B, c *client.Client) time.Duration {
	began := time.Now()
	answer(c.Put(b.Context(), "probe", nil)).must(b)
	return time.Since(began)
}

// timeWrites returns how long 64 callers take for 4,000 writes each. That spans
// several collections, so the one that opening watches sets off does not dominate.
func timeWrites(b *testing.B, c *client.Client) time.Duration {
	began := time.Now()
	var callers errgroup.Group
	for caller := range 64 {
		callers.Go(func() (err error) {
			for i := 0; i < 4000 && err == nil; i++ {
				_, err = c.Put(b.Context(), "busy/"+strconv.Itoa(caller), nil)
			}
			return err
		})
	}
	answer(c, callers.Wait()).must(b)
	return time.Since(began)
}

// openIdleWatches returns once n watches, on keys that nobody writes, have started.
func openIdleWatches(b *testing.B, c *client.Client, n int) (stop func()) {
	ctx, cancel := context.WithCancel(b.Context())
	var started, running sync.WaitGroup
	started.Add(n)
	for i := range n {
		running.Go(func() {
			hasStarted := sync.OnceFunc(started.Done)
			for _, err := range c.Watch(ctx, client.WatchRequest{Keys: client.Prefix(fmt.Sprint("idle/", i, "/")), Progress: true}) {
				hasStarted()
				if err != nil && ctx.Err() == nil {
					b.Error(err)
				}
			}
		})
	}
	started.Wait()
	return func() { cancel(); running.Wait() }
}

func BenchmarkWritesBesideTenThousandIdleWatchers(b *testing.B) {
	cluster := servertest.Start(b, servertest.Config{Nodes: 3})
	writer, watcher := cluster.Client(), cluster.NodeClient(cluster.Leader())
	timeWrites(b, writer) // warms up
	var alone, watched time.Duration
	for b.Loop() {
		alone += timeWrites(b, writer)
		stop := openIdleWatches(b, watcher, 10_000)
		watched += 2 * timeWrites(b, writer)
		stop()
		answer(watcher.Get(b.Context(), "idle")).must(b) // follows the cancellations on their connection
		alone += timeWrites(b, writer)
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(watched.Seconds()/alone.Seconds(), "watched/alone")
}

// The delay is counted from when the put was sent, so it includes part of that write.
func BenchmarkDelayFromDeadlineToExpiryEvent(b *testing.B) {
	const ttl = 50 * time.Millisecond
	cluster := servertest.Start(b, servertest.Config{Nodes: 3})
	c := cluster.Client()
	next, stop := iter.Pull2(cluster.NodeClient(follower(cluster)).Watch(b.Context(), client.WatchRequest{Keys: client.Key("k"), From: client.Since(0)}))
	defer stop()
	var delays, writes []time.Duration
	for b.Loop() {
		writes = append(writes, timePut(b, c))
		deadline := time.Now().Add(ttl)
		answer(c.PutWithTTL(b.Context(), "k", nil, ttl)).must(b)
		for _, want := range []client.EventType{client.EventPut, client.EventExpire} {
			if res, err, _ := next(); answer(res, err).must(b).Events[0].Type != want {
				b.Fatalf("got %v, want %v", eventsOf(res), want)
			}
		}
		delays = append(delays, time.Since(deadline))
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(percentile(delays, 50), "p50-ms")
	b.ReportMetric(percentile(delays, 99), "p99-ms")
	b.ReportMetric(percentile(delays, 50)/percentile(writes, 50), "delay/write")
}

// putOnLease writes n keys from many callers at once.
func putOnLease(b *testing.B, c *client.Client, id client.LeaseID, n int) {
	var callers errgroup.Group
	callers.SetLimit(16)
	for first := 0; first < n; first += pb.MaxTxnItems {
		callers.Go(func() error {
			txn := c.NewTransaction()
			for i := first; i < min(first+pb.MaxTxnItems, n); i++ {
				txn.Then(client.OpPutWith(client.PutRequest{Key: fmt.Sprintf("due/%07d", i), Lease: id}))
			}
			return answer(txn.Commit(b.Context())).err
		})
	}
	answer(c, callers.Wait()).must(b)
}

func BenchmarkWritesWhileManyKeysFallDueAtOnce(b *testing.B) {
	for _, keys := range []int{100_000, 1_000_000} {
		b.Run(strconv.Itoa(keys), func(b *testing.B) {
			const ttl = 5 * time.Second
			c := servertest.Start(b, servertest.Config{}).Client()
			var quiet, busy []time.Duration
			for b.Loop() {
				// A lease gives all its keys one deadline, however long they take to write.
				id := answer(c.GrantLease(b.Context(), ttl)).must(b).ID
				var renewed atomic.Pointer[time.Time]
				renewed.Store(new(time.Now()))
				stopRenewing := keepDoing(b, 1, func(int) error {
					time.Sleep(ttl / 20)
					renewed.Store(new(time.Now()))
					return answer(c.RenewLease(context.Background(), id)).err
				})
				putOnLease(b, c, id, keys)
				stopRenewing()
				for time.Since(*renewed.Load()) < ttl {
					quiet = append(quiet, timePut(b, c))
				}
				// An eventual read does not hasten the key's expiry, and it is the last to go.
				for answer(c.Get(b.Context(), fmt.Sprintf("due/%07d", keys-1), eventual)).must(b).Found {
					busy = append(busy, timePut(b, c))
				}
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(percentile(busy, 100), "worst-ms")
			b.ReportMetric(percentile(busy, 50)/percentile(quiet, 50), "p50-due/quiet")
			b.ReportMetric(percentile(busy, 99)/percentile(quiet, 99), "p99-due/quiet")
		})
	}
}
