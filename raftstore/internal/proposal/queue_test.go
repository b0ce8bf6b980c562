package proposal

import (
	"bytes"
	"errors"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/quorate-kv/quorate/internal/fair"
	"github.com/quorate-kv/quorate/raftstore/internal/apply"
	"github.com/quorate-kv/quorate/raftstore/internal/failure"
)

const testBatchCost = 4096

func commands(count int, text string) [][]byte { return slices.Repeat([][]byte{[]byte(text)}, count) }

// commitNext answers each command of the next batch with itself, and returns how many there were.
func commitNext(q *Queue) int {
	b := q.pop(testBatchCost)
	b.finish(apply.Outcome{Results: b.commands})
	return len(b.commands)
}

func TestCommandsThatAreAddedTogetherShareAnEntryAndGetTheirOwnResults(t *testing.T) {
	q := NewQueue()
	added := [][][]byte{commands(1, "a"), commands(maxBatchCommands-2, "b"), commands(2, "c"), commands(1, "d")}
	var proposals []*Proposal
	for _, group := range added {
		proposals = append(proposals, q.Add(fair.Claim{}, group...))
	}
	if first, second := commitNext(q), commitNext(q); first != maxBatchCommands+1 || second != 1 {
		t.Errorf("the entries have %d and %d commands", first, second)
	}
	for i, p := range proposals {
		if results, err := p.Wait(t.Context()); err != nil || !slices.EqualFunc(results, added[i], bytes.Equal) {
			t.Errorf("proposal %d got %d results, or those of another: %v", i, len(results), err)
		}
	}
}

func TestClosingLeavesInDoubtOnlyWhatRaftWasGiven(t *testing.T) {
	q := NewQueue()
	taken := q.Add(fair.Claim{}, []byte("a"))
	q.pop(testBatchCost)
	waiting := q.Add(fair.Claim{}, []byte("b"))
	q.Close()
	for p, want := range map[*Proposal]error{taken: failure.ErrOutcomeUnknown, waiting: failure.ErrNotLeader, q.Add(fair.Claim{}, []byte("c")): failure.ErrNotLeader} {
		if _, err := p.Wait(t.Context()); !errors.Is(err, want) {
			t.Errorf("got %q, want %q", err, want)
		}
	}
}

func TestDrainWaitsForEarlierCommandsAndRefusesLaterOnes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q, began := NewQueue(), time.Now()
		q.Add(fair.Claim{}, []byte("a"))
		time.AfterFunc(time.Second, func() { commitNext(q) })
		if !q.Drain(t.Context()) || time.Since(began) != time.Second {
			t.Errorf("Drain returned after %v", time.Since(began))
		}
		if err := q.Add(fair.Claim{}, []byte("b")).err; !errors.Is(err, failure.ErrNotLeader) {
			t.Errorf("a command after Drain: %v", err)
		}
		if q.Resume(); q.Add(fair.Claim{}, []byte("c")).err != nil {
			t.Error("a command after Resume was refused")
		}
	})
}

func claimOf(connection uint64, cost int) fair.Claim {
	return fair.Claim{Flow: fair.Flow{Connection: connection}, Cost: cost}
}

func TestTheNextEntryHasASmallWriteAndARenewalAndIsQuickToApply(t *testing.T) {
	for _, connections := range []uint64{1, 4000} {
		q := NewQueue()
		for i := range uint64(4000) {
			q.Add(claimOf(1+i%connections, 256), []byte("256 puts"))
		}
		for range 100 {
			put := q.Add(claimOf(0, 1), []byte("put"))
			renewal := q.Add(fair.Claim{Flow: fair.Flow{Connection: 1}, Lane: fair.Reserved}, []byte("renewal"))
			if n := commitNext(q); n != 2+testBatchCost/256 || put.results == nil || renewal.results == nil {
				t.Fatalf("beside %d connections, an entry of %d commands answered %q and %q", connections, n, put.results, renewal.results)
			}
		}
	}
}

func TestAFloodInTheReservedLaneGetsHalfOfAnEntry(t *testing.T) {
	q := NewQueue()
	for range 2 * maxBatchCommands {
		q.Add(fair.Claim{Lane: fair.Reserved}, []byte("renewal"))
		q.Add(fair.Claim{}, []byte("put"))
	}
	if puts := bytes.Count(bytes.Join(q.pop(testBatchCost).commands, nil), []byte("put")); puts != maxBatchCommands/2 {
		t.Errorf("the entry has %d puts", puts)
	}
}

func TestAFullQueueRefusesTheFlowThatFillsIt(t *testing.T) {
	q, large := NewQueue(), make([]byte, MaxBatchBytes)
	var newest *Proposal
	for range MaxQueuedBytes / len(large) {
		newest = q.Add(claimOf(1, 1), large)
	}
	if polite := q.Add(claimOf(2, 1), large); polite.err != nil || !errors.Is(newest.err, failure.ErrOverloaded) {
		t.Errorf("the polite client got %v, and the greedy one %v", polite.err, newest.err)
	}
}

func TestFlushWaitsForCommandsThatLaterOnesOvertake(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q, flushed := NewQueue(), false
		for range 3 {
			q.Add(claimOf(1, testBatchCost), []byte("earlier"))
		}
		go func() { flushed = q.Flush(t.Context()) }()
		for range 3 {
			if synctest.Wait(); flushed {
				t.Fatal("it returned too soon")
			}
			q.Add(claimOf(2, 1), []byte("later"))
			commitNext(q)
		}
		if synctest.Wait(); !flushed {
			t.Error("it is still waiting")
		}
	})
}
