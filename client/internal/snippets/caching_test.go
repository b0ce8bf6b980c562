package main

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/quorate-kv/quorate/client/causal"
	"github.com/quorate-kv/quorate/client/nearcache"
)

func TestNearCache(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, c := begin(t)
		put(t, c, "config/colour", "green")

		cache, err := nearcache.New(ctx, c, nearcache.Config{Prefix: "config/"})
		ok(t, err)
		defer cache.Close() // before c.Close()

		got, err := cache.Get(ctx, "config/colour") // do not modify got.Value: all readers share it
		ok(t, err)
		equal(t, string(got.Value), "green")
		_, err = cache.Put(ctx, "config/colour", []byte("blue")) // also PutWith, Cas, Delete, Update
		ok(t, err)
		has(t, c, "config/colour", "blue")
	})
}

func TestCausalReplica(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, c := begin(t)

		r, err := causal.New(c, causal.Config{Prefix: "carts/", SyncInterval: time.Second})
		ok(t, err)
		err = r.Sync(ctx) // a new replica is empty
		ok(t, err)

		err = r.Put("carts/7", []byte("tea")) // at once, in memory; also Delete, Update, Keys
		ok(t, err)
		item, err := r.Get("carts/7") // item.Value is the resolver's result, item.Siblings what it was given
		ok(t, err)
		equal(t, string(item.Value), "tea")

		err = r.Sync(ctx) // before the process exits
		ok(t, err)
		err = r.Close()
		ok(t, err)
	})
}
