package client_test

import (
	"bytes"
	"errors"
	"fmt"
	"strconv"
	"testing"
	"testing/synctest"

	"github.com/quorate-kv/quorate/client"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/servertest"
)

func TestWhatACallReturnsIsTheCallersAlone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx := begin(t)
		c := startCluster(t, servertest.Config{}).Client()
		const callers = 64
		var kept [callers][]client.Entry
		concurrently(t, callers, func(i int) error {
			key, limit := strconv.Itoa(1000+i), int64(0)
			_, err := c.PutWith(ctx, client.PutRequest{Key: key, Value: []byte(key), Meta: []uint64{uint64(i)}})
			got, getErr := c.Get(ctx, key)
			txn, txnErr := c.NewTransaction().Then(client.OpGet(key), client.OpList(client.ListRequest{Keys: client.Key(key)})).Commit(ctx)
			lost, isLost := errors.AsType[*client.ConditionNotMetError](try(c.PutNX(ctx, key, nil)).err)
			refused, isRefused := errors.AsType[*client.OutOfBoundsError](try(c.AddWith(ctx, client.AddRequest{Key: key, Delta: 1, Max: &limit})).err)
			deleted, deleteErr := c.DeleteWith(ctx, client.DeleteRequest{Keys: client.Key(key), WithPrevious: true})
			if err := errors.Join(err, getErr, txnErr, deleteErr); err != nil || !isLost || !isRefused {
				return fmt.Errorf("caller %d: %w, lost %v, refused %v", i, err, isLost, isRefused)
			}
			kept[i] = []client.Entry{
				got.Entry, txn.Results[0].Entry, txn.Results[1].Items[0].Entry, lost.Current.Entry, refused.Current.Entry, deleted.Previous[0],
			}
			for _, e := range kept[i] {
				_ = append(e.Value, bytes.Repeat([]byte("x"), cap(e.Value)-len(e.Value))...)
			}
			return nil
		})
		concurrently(t, callers, func(int) error { return try(c.Add(ctx, "later", 1)).err })
		for i, entries := range kept {
			for _, e := range entries {
				equal(t, "value", string(e.Value), strconv.Itoa(1000+i))
				equal(t, "meta", e.Meta, []uint64{uint64(i)})
			}
		}
	})
}

func TestACallThatIsTooLargeLeavesTheStreamToTheOthers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx := begin(t)
		fakes := startFakes(t, 1, script{})
		c := connect(t, fakes.endpoints()...)
		try(c.Get(ctx, "k")).ok(t)
		mentions(t, try(c.Put(ctx, "k", make([]byte, pb.MaxFrameBytes))).fails(t, client.ErrInvalidRequest), "4 MiB for a request")
		try(c.Get(ctx, "k")).ok(t)
		equal(t, "calls and connections", []int{len(fakes.calls()), int(fakes.nodes[0].accepted.Load())}, []int{2, 1})
	})
}
