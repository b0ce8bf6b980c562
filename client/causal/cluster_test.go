package causal

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/server/servertest"
)

func TestReplicasWorkThroughAnOutageAndMergeInTheBackground(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := servertest.Start(t, servertest.Config{})
		cluster.Stop(0)
		var replicas []*Replica
		for i := range 4 {
			r, err := New(cluster.Client(), Config{Prefix: "sets/", Resolver: union, SyncInterval: 10 * time.Millisecond})
			ok(t, err)
			t.Cleanup(func() { ok(t, r.Close()) })
			ok(t, r.Put("sets/s", fmt.Append(nil, i)))
			expect(t, r, "sets/s", fmt.Sprint(i), 1)
			replicas = append(replicas, r)
		}
		ctx, cancel := context.WithTimeout(t.Context(), 20*time.Millisecond)
		defer cancel()
		fails(t, replicas[0].Sync(ctx), client.ErrUnavailable, "")

		cluster.Restart(0)
		for _, r := range replicas {
			for began := time.Now(); len(strings.Fields(string(read(t, r, "sets/s").Value))) < 4 || r.Status().Synced.IsZero(); time.Sleep(time.Millisecond) {
				if time.Since(began) > time.Minute {
					t.Fatalf("gave up waiting for a sync: %+v", r.Status())
				}
			}
			expect(t, r, "sets/s", "0 1 2 3", 4)
		}
	})
}

func TestAReplicaDoesNotTakeTheVersionsOfOneClusterForTheNext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := servertest.Start(t, servertest.Config{})
		join := func() *Replica {
			r, err := New(cluster.Client(), Config{Prefix: "sets/", Resolver: union})
			ok(t, err)
			return r
		}
		old := join()
		ok(t, old.Put("sets/s", []byte("gone")))
		syncAll(t, old)

		cluster.Rebuild()
		fresh := join()
		ok(t, fresh.Put("sets/s", []byte("a")))
		syncAll(t, fresh) // at the version that the old replica has
		ok(t, old.Put("sets/s", []byte("b")))
		syncAll(t, old, fresh)
		expect(t, old, "sets/s", "a b", 2)
		expect(t, fresh, "sets/s", "a b", 2)
	})
}
