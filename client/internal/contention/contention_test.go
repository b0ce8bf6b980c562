package contention

import (
	"context"
	"slices"
	"strconv"
	"testing"
	"testing/synctest"
	"time"
)

func TestTurnsComeInOrderOfArrivalAndSkipWhoeverGaveUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var turns Turns[[]int]
		turns.Take(t.Context(), "k")
		cancelled, cancel := context.WithCancel(t.Context())
		var last []int
		for i, ctx := range []context.Context{t.Context(), cancelled, t.Context()} {
			go func() {
				if before, ok := turns.Take(ctx, "k"); ok {
					last = append(*before, i)
					turns.Pass("k", new(last))
				}
			}()
			synctest.Wait()
		}
		cancel()
		synctest.Wait()
		turns.Pass("k", new([]int))
		synctest.Wait()
		if !slices.Equal(last, []int{0, 2}) || len(turns.queues) > 0 {
			t.Errorf("the turns went to %v, and %d queues are left", last, len(turns.queues))
		}
	})
}

func TestAClientBacksOffOnABoundedNumberOfKeys(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var table Backoffs
		for i := range maxBackoffs + 1 {
			table.Set(strconv.Itoa(i), Backoff{Until: time.Now().Add(time.Second)})
		}
		if len(table.byKey) != maxBackoffs {
			t.Errorf("it has %d", len(table.byKey))
		}
		time.Sleep(time.Second)
		if table.Set("new", Backoff{Until: time.Now().Add(time.Second)}); table.Get("new").over() {
			t.Error("backoffs that are over keep a new one out")
		}
	})
}
