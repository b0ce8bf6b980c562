package client_test

import (
	"slices"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/quorate-kv/quorate/server/servertest"
)

// BenchmarkContendedUpdate has 64 clients update one key 20 times each, and compares the
// longest call with the mean.
func BenchmarkContendedUpdate(b *testing.B) {
	const clients, updates = 64, 20
	cluster := servertest.Start(b, servertest.Config{Nodes: 3})
	var calls []time.Duration
	for b.Loop() {
		var group errgroup.Group
		took := make([]time.Duration, clients*updates)
		for own := range slices.Chunk(took, updates) {
			c := cluster.Client()
			group.Go(func() (err error) {
				defer c.Close()
				for i := 0; i < updates && err == nil; i++ {
					began := time.Now()
					_, err = c.Update(b.Context(), "k", appending(""))
					own[i] = time.Since(began)
				}
				return err
			})
		}
		if err := group.Wait(); err != nil {
			b.Fatal(err)
		}
		calls = append(calls, took...)
	}
	var sum time.Duration
	for _, took := range calls {
		sum += took
	}
	b.ReportMetric(float64(slices.Max(calls))*float64(len(calls))/float64(sum), "max/mean")
	b.ReportMetric(float64(len(calls))/b.Elapsed().Seconds(), "updates/s")
}
