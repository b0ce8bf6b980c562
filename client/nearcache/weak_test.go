package nearcache_test

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/client/nearcache"
)

func TestAWeakCacheFollowsWritesWithoutDelayingThem(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(t, 1)
		cache := w.cacheOn(w.cluster.Client(), nearcache.Config{Prefix: "a/", Weak: true})
		w.hold(cache, "a/k")
		w.is(cache, "a/k", nearcache.Shared)
		w.put("a/k", "theirs")
		w.becomes(cache, "a/k", nearcache.Invalid)
		w.reads(cache, "a/k", "theirs")
		w.ok(cache.Put(w.ctx, "a/k", []byte("own")))
		w.reads(cache, "a/k", "own")
		stats, err := w.plain.Stats(w.ctx, client.StatsRequest{})
		w.ok(nil, err)
		same(w, "the server's caches", stats.Caches, client.CacheStats{})
	})
}

func TestAWeakCacheThatIsCutOffSaysHowStaleItIs(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(t, 3)
		away := (w.cluster.Leader() + 1) % 3
		unbounded := w.cacheOn(w.cluster.NodeClient(away), nearcache.Config{Weak: true})
		bounded := w.cacheOn(w.cluster.NodeClient(away), nearcache.Config{Weak: true, MaxStaleness: time.Second})
		w.hold(unbounded, "k")
		w.hold(bounded, "k")

		w.cluster.Partition(away)
		w.ok(w.cluster.NodeClient((away+1)%3).Put(w.ctx, "k", []byte("new")))
		written := time.Now()
		w.becomes(bounded, "k", nearcache.Invalid)
		w.reads(unbounded, "k", "")
		if missed := time.Since(written); unbounded.Staleness() < missed {
			t.Fatalf("it claims a staleness of %v, but has missed a write of %v ago", unbounded.Staleness(), missed)
		}

		w.cluster.Heal()
		w.until("it is fresher than the write", func() bool { return time.Since(written) > unbounded.Staleness() })
		w.reads(unbounded, "k", "new")
		w.hold(bounded, "k")
	})
}
