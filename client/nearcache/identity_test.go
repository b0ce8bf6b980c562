package nearcache_test

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/quorate-kv/quorate/client/nearcache"
	"github.com/quorate-kv/quorate/server/servertest"
)

func TestACacheHasNothingOfOneClusterOnceItsClientMeetsTheNext(t *testing.T) {
	for name, config := range map[string]nearcache.Config{"coherent": {TTL: longestTTL}, "weak": {Weak: true}} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				cluster := servertest.Start(t, servertest.Config{Upgraded: true}) // whose successor gives the same ids
				ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
				defer cancel()
				w := &world{t, ctx, cluster, cluster.Client()}
				w.put("k", "old")
				cache := w.cacheOn(w.plain, config)
				w.hold(cache, "k")

				cluster.Rebuild()
				other := w.cache("")
				w.ok(cluster.Client().Put(ctx, "k", []byte("new")))
				w.ok(w.plain.Get(ctx, "k"))
				w.reads(cache, "k", "new")

				w.hold(cache, "k")
				w.hold(other, "k")
				w.ok(nil, cache.Close())
				w.put("k", "newer")
				w.reads(other, "k", "newer")
			})
		})
	}
}
