package main

import (
	"bytes"
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/client/coord"
	"github.com/quorate-kv/quorate/server/servertest"
)

func TestConnect(t *testing.T) {
	t.Parallel()
	ctx, endpoints := t.Context(), servertest.Start(t, servertest.Config{}).Endpoints()

	c, err := client.New(client.Config{Endpoints: endpoints}) // such as "127.0.0.1:7400"; any one node is enough
	ok(t, err)
	defer c.Close()

	got, err := c.Get(ctx, "mode") // got.Found, got.Value, got.Version (0 when absent)
	ok(t, err)
	res, err := c.CompareAndSet(ctx, "mode", []byte("fast"), got.Version) // res.Version
	ok(t, err)
	equal(t, res.Version, 1)
}

func TestUpdate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, c := begin(t)
		errNoCart := errors.New("no cart")
		put(t, c, "carts/7", "tea")

		res, err := c.Update(ctx, "carts/7", func(current client.GetResponse) ([]byte, error) {
			if !current.Found {
				return nil, errNoCart // ends the update, and comes back as err
			}
			return append(current.Value, ",pears"...), nil
		})
		ok(t, err)
		equal(t, res.Version, 2)
		has(t, c, "carts/7", "tea,pears")
	})
}

func TestConsistency(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := servertest.Start(t, servertest.Config{Nodes: 3})
		ctx, c, other := t.Context(), cluster.Client(), cluster.NodeClient((cluster.Leader()+1)%3)

		stale, err := c.Get(ctx, "mode", client.WithConsistency(client.Eventual), client.WithMaxStaleness(time.Second))
		ok(t, err)
		equal(t, stale.Found, false)

		put, err := c.Put(ctx, "mode", []byte("fast")) // every response has a session token, and so has c.Session()
		ok(t, err)
		got, err := other.Get(ctx, "mode", client.WithSession(put.Session)) // in any process: sees the put
		ok(t, err)
		equal(t, got.Version, put.Version)
	})
}

func TestTransaction(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, c := begin(t)
		savings, err := c.Put(ctx, "savings", []byte("100"))
		ok(t, err)

		res, err := c.NewTransaction().
			WithVersionCond("savings", client.Equal, savings.Version).
			WithExistCond("frozen", false).
			Then(client.OpAdd("savings", -10), client.OpAdd("spending", 10)).
			Else(client.OpGet("frozen")).
			Commit(ctx)
		ok(t, err)
		equal(t, len(res.Results), 2)
		has(t, c, "savings", "90")
	})
}

func TestListAndWatch(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, c := begin(t)
		put(t, c, "users/ada", "1")
		put(t, c, "users/guests/1", "2")
		put(t, c, "config/mode", "fast")
		ctx, cancel := context.WithCancel(ctx)
		defer cancel()
		var keys []string
		show := func(key string) { keys = append(keys, key) }
		apply := func(events []client.Event) {
			show(events[0].Key)
			cancel()
		}

		err := func() error {
			for item, err := range c.List(ctx, client.ListRequest{Keys: client.Prefix("users/"), Delimiter: "/"}) {
				if err != nil {
					return err
				}
				show(item.Key) // a key, or a folder such as "users/guests/"
			}

			for res, err := range c.Watch(ctx, client.WatchRequest{Keys: client.Prefix("config/"), From: client.CurrentState()}) {
				if err != nil {
					return err
				}
				apply(res.Events) // first every key, then all that each write changed
			}
			return nil
		}()
		equal(t, errors.Is(err, client.ErrUnavailable), true)
		equal(t, keys, []string{"users/ada", "users/guests/", "config/mode"})
	})
}

func TestLease(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, c := begin(t)
		work := func(context.Context) { has(t, c, "workers/7", "up") }
		defer has(t, c, "workers/7", "")

		lease, err := c.NewLease(ctx, 30*time.Second)
		ok(t, err)
		defer lease.Close() // revokes it, which deletes its keys
		_, err = c.PutWith(ctx, client.PutRequest{Key: "workers/7", Value: []byte("up"), Lease: lease.ID()})
		ok(t, err)
		work(lease.Context())
	})
}

func TestRunningACluster(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, c := begin(t)
		file := new(bytes.Buffer)

		status, err := c.Status(ctx) // status.Healthy, status.SpareVoters, status.Verdict; needs no quorum
		ok(t, err)
		equal(t, status.Leader, "n1")
		settings, err := c.Configure(ctx, client.Settings{QuotaBytes: 4 << 30}) // 0 keeps a setting, and -1 resets it
		ok(t, err)
		equal(t, settings.QuotaBytes, 4<<30)
		summary, err := c.Backup(ctx, file, client.BackupRequest{}) // after an error, discard the file
		ok(t, err)
		equal(t, summary.SizeBytes, int64(file.Len()))
	})
}

func TestTesting(t *testing.T) {
	t.Parallel()
	cluster := servertest.Start(t, servertest.Config{Nodes: 3})
	c := cluster.Client() // or give cluster.Endpoints() to your own code

	_, err := c.Put(t.Context(), "mode", []byte("fast"))
	ok(t, err)
	cluster.Kill(cluster.Leader())
	got, err := c.Get(t.Context(), "mode") // still "fast"
	ok(t, err)
	equal(t, string(got.Value), "fast")
}

func TestSimulatedTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := servertest.Start(t, servertest.Config{Nodes: 3})
		holder, err := client.New(client.Config{Endpoints: cluster.Endpoints(), Dial: cluster.Dial})
		ok(t, err)
		_, err = coord.NewMutex(holder, "job", coord.WithTTL(20*time.Second)).Lock(t.Context())
		ok(t, err)
		holder.Close() // as if its process had died

		began := time.Now()
		_, err = coord.NewMutex(cluster.Client(), "job").Lock(t.Context())
		ok(t, err)
		waited := time.Since(began) // 20 s of simulated time
		equal(t, waited.Round(time.Second), 20*time.Second)
	})
}
