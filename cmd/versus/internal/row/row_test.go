package row

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/quorate-kv/quorate/cmd/versus/internal/cluster"
	"github.com/quorate-kv/quorate/cmd/versus/internal/dataset"
)

// oneKey is a store of which only Get works.
type oneKey struct {
	cluster.Store
	value []byte
}

func (s oneKey) Get(context.Context, string) ([]byte, int64, error) { return s.value, 1, nil }

func TestAFinalValueMustFollowFromTheAnswers(t *testing.T) {
	var made increments
	made.succeeded.Add(2)
	made.failed.Add(1)
	for name, c := range map[string]struct {
		value []byte
		fits  bool
	}{
		"absent": {nil, false}, "one lost": {dataset.ValueOf(1, dataset.ValueBytes), false}, "cut short": {dataset.ValueOf(2, dataset.SmallBytes), false},
		"exact": {dataset.ValueOf(2, dataset.ValueBytes), true}, "the failed one applied": {dataset.ValueOf(3, dataset.ValueBytes), true},
		"one applied twice": {dataset.ValueOf(4, dataset.ValueBytes), false},
	} {
		if err := made.check(t.Context(), oneKey{value: c.value}, "k"); (err == nil) != c.fits {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestALockCountsOnlyChangesOfHolderAndOnlyInOrder(t *testing.T) {
	var seen holders
	for token, contender := range []int{1, 1, 2} {
		seen.add(contender, int64(token+1))
	}
	if seen.holderChanges != 2 || seen.err != nil {
		t.Errorf("got %d changes of holder, %v; want 2", seen.holderChanges, seen.err)
	}
	if seen.add(3, 2); seen.err == nil {
		t.Error("a holder from the past went unnoticed")
	}
}

func TestAnAnswerThatWasOnItsWayDoesNotEndThePause(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		o := outage{strike: func() error { return nil }}
		early := time.Now()
		for i := range steadyWrites + 1 {
			time.Sleep(time.Millisecond)
			o.answer(i, early)
		}
		time.Sleep(time.Second)
		for i := range steadyWrites {
			if over := o.answer(i, time.Now()); over != (i == steadyWrites-1) {
				t.Fatalf("after %d new writes, over is %v", i+1, over)
			}
		}
		if o.pause != time.Second {
			t.Errorf("the pause is %v, want 1s", o.pause)
		}
	})
}
