package nearcache_test

import (
	"errors"
	"testing"
	"testing/synctest"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/client/nearcache"
)

func TestAReadMakesALineExclusiveAndASecondCacheMakesItShared(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(t, 1)
		w.put("k", "v")
		a, b := w.cache(""), w.cache("k")
		w.is(a, "k", nearcache.Invalid)
		w.reads(a, "k", "v")
		w.is(a, "k", nearcache.Exclusive)
		w.reads(a, "k", "v")
		w.is(a, "k", nearcache.Exclusive)

		w.reads(b, "k", "v")
		w.is(b, "k", nearcache.Shared)
		w.becomes(a, "k", nearcache.Shared)
		w.reads(a, "k", "v")
		same(w, "statistics", a.Stats(), nearcache.Stats{Hits: 2, Misses: 1, Fills: 1, Shared: 1, Bytes: 514, Peers: 1})
	})
}

func TestAnothersWriteMakesALineInvalidBeforeItReturns(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(t, 1)
		a, b := w.cache(""), w.cache("")
		w.reads(a, "exclusive", "")
		w.reads(a, "shared", "")
		w.reads(b, "shared", "")
		for _, key := range []string{"exclusive", "shared"} {
			w.put(key, "new")
			w.is(a, key, nearcache.Invalid)
			w.is(b, key, nearcache.Invalid)
			w.reads(a, key, "new")
		}
		same(w, "invalidations", a.Stats().Invalidations, 2)
	})
}

func TestAnOwnWriteGoesThroughModifiedToExclusive(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(t, 1)
		a, b := w.cache(""), w.cache("")
		w.reads(a, "exclusive", "")
		w.reads(a, "shared", "")
		w.reads(b, "shared", "")
		w.becomes(a, "shared", nearcache.Shared)
		for _, from := range []nearcache.State{nearcache.Invalid, nearcache.Exclusive, nearcache.Shared} {
			key := from.String()
			w.is(a, key, from)
			w.ok(a.Update(w.ctx, key, func(client.GetResponse) ([]byte, error) {
				w.reads(a, key, "")
				w.reads(a, key, "")
				w.is(a, key, nearcache.Modified)
				same(w, "modified lines", a.Stats().Modified, 1)
				return []byte("new"), nil
			}))
			w.is(a, key, nearcache.Exclusive)
			w.is(b, key, nearcache.Invalid)
		}
		same(w, "hits while modified", a.Stats().Hits, 0)
		same(w, "notices to the writer", a.Stats().Invalidations, 0)
		w.reads(a, "shared", "new")
		same(w, "hits", a.Stats().Hits, 1)
	})
}

func TestAnOwnWriteThatFailsLeavesTheLineInvalid(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(t, 1)
		a := w.cache("")
		w.put("k", "v")
		w.hold(a, "k")
		_, err := a.Cas(w.ctx, client.CasRequest{Key: "k", Value: []byte("no")})
		w.fails(err, client.ErrVersionMismatch)
		w.is(a, "k", nearcache.Invalid)

		w.hold(a, "k")
		refusal := errors.New("never sent")
		_, err = a.Update(w.ctx, "k", func(client.GetResponse) ([]byte, error) { return nil, refusal })
		w.fails(err, refusal)
		w.is(a, "k", nearcache.Invalid)
		w.reads(a, "k", "v")
	})
}
