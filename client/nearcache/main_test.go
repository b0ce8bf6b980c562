package nearcache_test

import (
	"context"
	"errors"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/client/nearcache"
	"github.com/quorate-kv/quorate/server/servertest"
)

// longestTTL is the most that a cache may ask for.
const longestTTL = 4 * time.Second

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// world is a test with a cluster of its own, and a client that has no cache.
type world struct {
	testing.TB
	ctx     context.Context
	cluster *servertest.Cluster
	plain   *client.Client
}

func newWorld(tb testing.TB, nodes int) *world {
	cluster := servertest.Start(tb, servertest.Config{Nodes: nodes})
	ctx, cancel := context.WithTimeout(tb.Context(), time.Minute)
	tb.Cleanup(cancel)
	return &world{tb, ctx, cluster, cluster.Client()}
}

// cache returns a coherent cache with a client of its own.
func (w *world) cache(prefix string) *nearcache.Cache {
	return w.cacheOn(w.cluster.Client(), nearcache.Config{Prefix: prefix, TTL: longestTTL})
}

func (w *world) cacheOn(c *client.Client, config nearcache.Config) *nearcache.Cache {
	w.Helper()
	cache, err := nearcache.New(w.ctx, c, config)
	w.ok(nil, err)
	w.Cleanup(func() { _ = cache.Close() })
	return cache
}

// ok takes the results of a call that must succeed.
func (w *world) ok(_ any, err error) {
	w.Helper()
	if err != nil {
		w.Fatalf("unexpected error: %v", err)
	}
}

func (w *world) fails(err, want error) {
	w.Helper()
	if !errors.Is(err, want) {
		w.Fatalf("got error %v, want %v", err, want)
	}
}

func (w *world) put(key, value string) {
	w.Helper()
	w.ok(w.plain.Put(w.ctx, key, []byte(value)))
}

func (w *world) get(cache *nearcache.Cache, key string) client.GetResponse {
	w.Helper()
	got, err := cache.Get(w.ctx, key)
	w.ok(nil, err)
	return got
}

// reads requires a value, where "" stands for an absent key.
func (w *world) reads(cache *nearcache.Cache, key, want string) {
	w.Helper()
	if got := w.get(cache, key); string(got.Value) != want || got.Found != (want != "") {
		w.Fatalf("%s reads as %q (found: %v), want %q", key, got.Value, got.Found, want)
	}
}

// hold reads a key until that is a hit.
func (w *world) hold(cache *nearcache.Cache, key string) {
	w.Helper()
	before := cache.Stats().Hits
	w.until(key+" is a hit", func() bool { w.get(cache, key); return cache.Stats().Hits > before })
}

func (w *world) is(cache *nearcache.Cache, key string, want nearcache.State) {
	w.Helper()
	same(w, "the state of "+key, cache.State(key), want)
}

func (w *world) becomes(cache *nearcache.Cache, key string, want nearcache.State) {
	w.Helper()
	w.until(key+" is "+want.String(), func() bool { return cache.State(key) == want })
}

func (w *world) until(what string, holds func() bool) {
	w.Helper()
	for !holds() {
		select {
		case <-time.After(2 * time.Millisecond):
		case <-w.ctx.Done():
			w.Fatalf("gave up waiting until %s", what)
		}
	}
}

func same[T comparable](w *world, what string, got, want T) {
	w.Helper()
	if got != want {
		w.Fatalf("%s: got %+v, want %+v", what, got, want)
	}
}
