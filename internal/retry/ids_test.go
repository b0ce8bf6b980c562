package retry

import (
	"bytes"
	"context"
	"errors"
	"slices"
	"testing"
	"testing/synctest"
	"time"
)

// write makes a write that succeeds, and returns the lowest sequence that it awaited.
func write(ids *IDs, resultBytes int) uint64 {
	call := ids.Begin()
	defer call.End(resultBytes, true)
	return call.NextID(0).LowestAwaited
}

// confirming runs Confirm, whose writes end with err. It returns a function that lets a
// minute pass, and gives the lowest awaited sequence of each such write so far.
func confirming(t *testing.T, ids *IDs, err error) func() []uint64 {
	var sent []uint64
	go ids.Confirm(t.Context(), func(context.Context) error {
		call := ids.Begin()
		sent = append(sent, call.NextID(0).LowestAwaited)
		call.End(0, err == nil)
		return err
	})
	return func() []uint64 {
		time.Sleep(time.Minute)
		synctest.Wait()
		return sent
	}
}

func TestClientsDifferAndCountTheirWritesFromOne(t *testing.T) {
	a, b := NewIDs().Begin(), NewIDs().Begin()
	if x, y := a.NextID(0), b.NextID(0); bytes.Equal(x.Client, y.Client) || x.Sequence != 1 || x.LowestAwaited != 1 {
		t.Errorf("the first writes of two clients are %v and %v", x, y)
	}
}

func TestARetryLearnsThatItHasBecomeTheOldestWrite(t *testing.T) {
	ids := NewIDs()
	first, second := ids.Begin(), ids.Begin()
	before := second.NextID(0).LowestAwaited
	first.End(0, false)
	if after := second.NextID(0).LowestAwaited; before != 1 || after != 2 {
		t.Errorf("the second write awaited %d and then %d, want 1 and then 2", before, after)
	}
}

func TestAWriteIsNotConfirmedWhileItIsAwaited(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ids := NewIDs()
		confirmations := confirming(t, ids, nil)
		slow := ids.Begin()
		write(ids, largeResultBytes+1)
		if awaited, sent := write(ids, 0), confirmations(); awaited != slow.sequence || len(sent) > 0 {
			t.Fatalf("the third write confirms up to %d, and %v were sent", awaited, sent)
		}
		slow.End(0, true)
		if sent := confirmations(); !slices.Equal(sent, []uint64{4}) {
			t.Fatalf("the large result was confirmed by %v", sent)
		}
	})
}

func TestOnlyALargeResultThatNoWriteConfirmsCostsAWrite(t *testing.T) {
	for name, c := range map[string]struct {
		resultBytes []int
		err         error
		want        int
	}{
		"a small result":               {[]int{largeResultBytes}, nil, 0},
		"a large result":               {[]int{largeResultBytes + 1}, nil, 1},
		"a large result, then a write": {[]int{largeResultBytes + 1, 0}, nil, 0},
		"a confirmation that fails":    {[]int{largeResultBytes + 1}, errors.New("no leader"), 1},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				ids := NewIDs()
				confirmations := confirming(t, ids, c.err)
				for _, size := range c.resultBytes {
					write(ids, size)
				}
				if sent := confirmations(); len(sent) != c.want || ids.WorthConfirming() {
					t.Errorf("%v were sent, want %d; worth confirming: %t", sent, c.want, ids.WorthConfirming())
				}
			})
		})
	}
}

func TestManySmallResultsAreWorthConfirming(t *testing.T) {
	ids := NewIDs()
	slow := ids.Begin()
	for range manyResults {
		write(ids, 0)
	}
	slow.End(0, true)
	before := ids.WorthConfirming()
	write(ids, 0)
	if after := ids.WorthConfirming(); !before || after {
		t.Errorf("worth confirming: %t, and after another write %t", before, after)
	}
}
