package client_test

import (
	"testing"

	"github.com/quorate-kv/quorate/client"
)

func TestAnUpdateDoesNotWriteToOneClusterWhatItReadInAnother(t *testing.T) {
	ctx, cluster := begin(t), alike(t)
	c := cluster.Client()
	try(c.Put(ctx, "k", []byte("old"))).ok(t)
	try(c.Update(ctx, "k", func(current client.GetResponse) ([]byte, error) {
		if string(current.Value) == "old" {
			cluster.Rebuild()
			try(cluster.Client().Put(ctx, "k", []byte("new"))).ok(t) // at the same version
			try(c.Get(ctx, "k")).ok(t)
		}
		return append(current.Value, '+'), nil
	})).ok(t)
	equal(t, "the value", string(try(c.Get(ctx, "k")).ok(t).Value), "new+")
}
