package revert

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"maps"
	"strconv"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/client/coord"
	"github.com/quorate-kv/quorate/server/servertest"
)

func must[T any](value T, err error) func(*testing.T) T {
	return func(t *testing.T) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return value
	}
}

// skips collects why each key was skipped.
type skips map[string]string

func (s skips) observer() Observer {
	return Observer{Answered: func() {}, Step: func(step Step) {
		if step.Action == Skip {
			s[step.Key] = step.Reason
		}
	}}
}

func (s skips) plan(t *testing.T, c *client.Client, prefix string, version int64) *Plan {
	t.Helper()
	var file bytes.Buffer
	must(Prepare(t.Context(), c, Target{Prefix: prefix, Version: version}, &file, s.observer()))(t)
	if _, err := Open(bytes.NewReader(file.Bytes()[:file.Len()-1])); err == nil {
		t.Error("a plan that was cut short has opened")
	}
	return must(Open(bytes.NewReader(file.Bytes())))(t)
}

func TestAChangeInBetweenAndALockAreLeftAlone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, c, skipped := t.Context(), servertest.Start(t, servertest.Config{}).Client(), skips{}
		kept, ending := must(c.GrantLease(ctx, time.Hour))(t).ID, must(c.GrantLease(ctx, time.Hour))(t).ID
		etcdLock := "lock/" + strconv.FormatInt(int64(kept), 16)
		for key, lease := range map[string]client.LeaseID{"a": 0, "b": 0, "kept": kept, "ending": ending, etcdLock: kept} {
			must(c.PutWith(ctx, client.PutRequest{Key: key, Value: []byte("old"), Lease: lease, Meta: []uint64{7}, Flags: 3}))(t)
		}
		released := must(coord.NewMutex(c, "released").Lock(ctx))(t)
		version := released.Token()
		must(c.DeleteWith(ctx, client.DeleteRequest{Keys: client.Prefix("")}))(t)
		_ = released.Release(ctx) // it may have noticed its loss
		held := must(coord.NewMutex(c, "held").Lock(ctx))(t)
		item := must(coord.NewQueue(c, "jobs").Put(ctx, nil))(t) // which has no lease

		plan := skipped.plan(t, c, "", version)
		must(c.Put(ctx, "b", []byte("in between")))(t)
		must(c.RevokeLease(ctx, ending))(t)
		for range 2 {
			if counts := must(plan.Apply(ctx, c, skipped.observer()))(t); counts != (Counts{Put: 2, Skipped: 2}) {
				t.Errorf("it counts %+v", counts)
			}
		}
		lockKey := func(name string, token int64) string { return fmt.Sprintf("quorate/queue/mutex/%s/%019d", name, token) }
		want := skips{"b": changed, "ending": leaseGone, etcdLock: isLock, lockKey("released", version): isLock, lockKey("held", held.Token()): isLock}
		want[fmt.Sprintf("quorate/work/jobs/ready/%019d", item)] = isLock
		if !maps.Equal(skipped, want) {
			t.Errorf("it skipped %v", skipped)
		}
		if got := must(c.Get(ctx, "kept"))(t); !same(got.Entry, client.Entry{Value: []byte("old"), Lease: kept, Meta: []uint64{7}, Flags: 3}) {
			t.Errorf("the key is back as %+v", got.Entry)
		}
		if got := must(c.Get(ctx, "b"))(t); string(got.Value) != "in between" {
			t.Errorf("the change in between was overwritten with %q", got.Value)
		}
		must(0, held.Release(ctx))(t)
	})
}

func TestAHundredThousandKeysComeBackBesideWritesThatTrimTheirVersion(t *testing.T) {
	const keys, perTxn = 100_000, 250
	ctx, c := t.Context(), servertest.Start(t, servertest.Config{}).Client()
	must(c.Configure(ctx, client.Settings{HistoryBytes: 24 << 20}))(t) // enough for the delete, but not for the revert too
	var version int64
	for first := 0; first < keys; first += perTxn {
		txn := c.NewTransaction()
		for i := first; i < first+perTxn; i++ {
			txn.Then(client.OpPut(fmt.Sprintf("lost/%06d", i), []byte(strconv.Itoa(i))))
		}
		version = must(txn.Commit(ctx))(t).ClusterVersion
	}
	must(c.DeleteWith(ctx, client.DeleteRequest{Keys: client.Prefix("lost/")}))(t)

	var others sync.WaitGroup
	reverting, reverted := context.WithCancel(ctx)
	defer others.Wait()
	defer reverted()
	plan := skips{}.plan(t, c, "lost/", version)
	others.Go(func() {
		for reverting.Err() == nil {
			if _, err := c.Add(ctx, "other", 1); err != nil {
				t.Error(err)
			}
		}
	})
	must(plan.Apply(ctx, c, skips{}.observer()))(t)
	if _, err := c.Count(ctx, client.ListRequest{Keys: client.Prefix("lost/"), At: version}); !errors.Is(err, client.ErrCompacted) {
		t.Errorf("the version is still in history: %v", err)
	}
	i := 0
	for item, err := range c.List(ctx, client.ListRequest{Keys: client.Prefix("lost/")}) {
		if err != nil || string(item.Value) != strconv.Itoa(i) {
			t.Fatalf("key %d is %s=%s, %v", i, item.Key, item.Value, err)
		}
		i++
	}
	if i != keys {
		t.Errorf("%d keys are back", i)
	}
}
