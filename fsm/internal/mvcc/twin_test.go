package mvcc

import (
	"bytes"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/quorate-kv/quorate/internal/wire"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

const (
	deleted    = pb.EventType_EVENT_TYPE_DELETE
	twinKeys   = 1500
	twinLeases = 400 // the first three have most keys
)

// twins are a store that removes in bulk, and one that finds each key by a scan and removes it singly.
type twins struct {
	*testing.T
	random      *rand.Rand
	bulk, naive *Store
}

func numbered(n int) string { return fmt.Sprintf("%06d", n) }

func (w twins) span() Span {
	start := w.random.IntN(twinKeys)
	if w.random.IntN(8) == 0 {
		return Span{numbered(start / 8), endOfKeys}
	}
	return Span{numbered(start), numbered(start + w.random.IntN(twinKeys)>>w.random.IntN(5))}
}

func (w twins) lifetime(kind int) Lifetime {
	switch kind {
	case 0:
		return Lifetime{}
	case 1, 2, 3:
		return Lifetime{Lease: int64(kind)}
	case 4:
		return Lifetime{TTLMillis: 1, DeadlineUS: w.random.Int64N(100)}
	case 5, 6:
		return Lifetime{Lease: w.random.Int64N(twinLeases) - 1} // with -1, and without one
	}
	return w.lifetime(w.random.IntN(7))
}

// selection returns one of the bulk store, and what it stands for.
func (w twins) selection() (Selection, Span, func(Lifetime) bool) {
	keys, byUS, id := w.span(), w.random.Int64N(150), 1+w.random.Int64N(3)
	due := func(l Lifetime) bool { return l.TTLMillis != 0 && l.DeadlineUS <= byUS }
	switch w.random.IntN(6) {
	case 0:
		return w.bulk.OfLease(id), RangeSpan(nil), func(l Lifetime) bool { return l.Lease == id }
	case 1:
		ids := []int64{-1, id, 7, 8, 9}[w.random.IntN(3):]
		return w.bulk.Ended(keys, byUS, Leases{IDs: ids}), keys, func(l Lifetime) bool { return due(l) || slices.Contains(ids, l.Lease) }
	case 2:
		has := func(lease int64) bool { return lease >= id }
		return w.bulk.Ended(keys, byUS, Leases{Has: has}), keys, func(l Lifetime) bool { return due(l) || has(l.Lease) }
	}
	return AllOf(keys), keys, func(Lifetime) bool { return true }
}

// write runs a batch on both, and commits it or rolls it back.
func (w twins) write(now int64) {
	bulk, naive := w.bulk.Begin(now), w.naive.Begin(now)
	for range 1 + w.random.IntN(3) {
		if w.random.IntN(2) == 0 {
			sel, keys, picks := w.selection()
			want := slices.DeleteFunc(slices.Collect(w.naive.Scan(keys, false)), func(e *Entry) bool { return !picks(e.Lifetime()) })
			naive.Remove(deleted, want...)
			if got := bulk.RemoveAll(deleted, sel); got != int64(len(want)) {
				w.Fatalf("%d keys were removed, want %d", got, len(want))
			}
			continue
		}
		start, kind := w.random.IntN(twinKeys), w.random.IntN(9)
		for n := range w.random.IntN(600) >> w.random.IntN(3) {
			key, c := []byte(numbered((start+n)%twinKeys)), Contents{Value: make([]byte, n%3), Lifetime: w.lifetime(kind)}
			bulk.Put(key, w.bulk.Get(key), c)
			naive.Put(key, w.naive.Get(key), c)
		}
	}
	key := []byte(numbered(w.random.IntN(twinKeys)))
	w.same("the original", []*Entry{bulk.Original(key)}, []*Entry{naive.Original(key)})
	if w.random.IntN(4) == 0 {
		bulk.Rollback()
		naive.Rollback()
	} else {
		bulk.Commit()
		naive.Commit()
	}
}

func (w twins) same(what string, got, want []*Entry) {
	w.Helper()
	if !slices.EqualFunc(got, want, func(a, b *Entry) bool { return a == b || a.equal(b) }) {
		w.Fatalf("%s: %d entries differ from the twin's %d", what, len(got), len(want))
	}
}

// checkIndexes compares them with a scan.
func (w twins) checkIndexes() {
	var first *Entry
	leased, size := map[int64][]*Entry{}, int64(0)
	for e := range w.naive.Scan(RangeSpan(nil), false) {
		l := e.Lifetime()
		if leased[l.Lease], size = append(leased[l.Lease], e), size+e.size(); l.TTLMillis != 0 && (first == nil || l.DeadlineUS < first.Lifetime().DeadlineUS) {
			first = e
		}
	}
	w.same("the first by deadline", []*Entry{w.bulk.FirstByDeadline()}, []*Entry{first})
	for _, id := range []int64{-1, 1, 2, 3, 1 + w.random.Int64N(twinLeases)} {
		w.same("a lease's keys", w.bulk.Leased(id, "", math.MaxInt), leased[id])
		if got := w.bulk.CountLeased(id); got != int64(len(leased[id])) {
			w.Fatalf("lease %d counts %d keys, want %d", id, got, len(leased[id]))
		}
	}
	totals := func(s *Store) [4]int64 {
		return [...]int64{s.Version(), s.Trimmed(), s.HistoryBytes(), int64(s.Rows())}
	}
	if totals(w.bulk) != totals(w.naive) || w.bulk.Bytes() != size {
		w.Fatalf("got %v and %d bytes, want %v and %d", totals(w.bulk), w.bulk.Bytes(), totals(w.naive), size)
	}
}

func eventsAfter(s *Store, version int64, keys Span) (all []string) {
	for from := (Mark{Version: version}); from.Version < s.Version(); {
		var events []*pb.Event
		events, from, _ = s.Events(from, keys, true)
		for _, e := range events {
			all = append(all, fmt.Sprint(int(e.Type), string(e.Entry.Key), e.Entry.Version, e.Previous.GetVersion()))
		}
	}
	return all
}

func snapshotOf(s *Store) (encoded []byte) {
	for record := range s.Records {
		encoded = wire.AppendRecord(encoded, record)
	}
	return encoded
}

func (w twins) checkHistory() {
	bulk, naive := w.bulk.Clone(), w.naive.Clone()
	version, keys, reverse := bulk.Trimmed()+w.random.Int64N(bulk.Version()-bulk.Trimmed()+1), w.span(), w.random.IntN(2) == 0
	want := slices.Collect(naive.ScanAt(keys, version, reverse))
	w.same("the past", slices.Collect(bulk.ScanAt(keys, version, reverse)), want)
	if got := bulk.CountAt(keys, version); got != int64(len(want)) {
		w.Fatalf("the past counts %d keys, want %d", got, len(want))
	}
	for range 50 {
		key := []byte(numbered(w.random.IntN(twinKeys)))
		w.same("a key of the past", []*Entry{bulk.GetAt(key, version)}, []*Entry{naive.GetAt(key, version)})
	}
	if !slices.Equal(eventsAfter(bulk, version, keys), eventsAfter(naive, version, keys)) {
		w.Fatalf("the events after version %d differ", version)
	}
	if !bytes.Equal(snapshotOf(bulk), snapshotOf(naive)) {
		w.Fatal("the snapshots differ")
	}
}

// trimSingly trims by the rule itself, one change at a time.
func trimSingly(h *history, wanted func(c *change, dropped int) bool) {
	for dropped := 0; ; dropped++ {
		c, _ := h.changes.first()
		if c == nil || c.version() != h.trimmed && !wanted(c, dropped) {
			return
		}
		h.trimmed, h.bytes = c.version(), h.bytes-c.size()
		h.changes.dropFirst()
	}
}

func (w twins) trim(now int64) {
	h := &w.naive.history
	if w.random.IntN(2) == 0 {
		limit := w.random.Int64N(4 << 20)
		w.bulk.TrimToSize(limit)
		trimSingly(h, func(c *change, _ int) bool { return h.bytes > limit && c.version() != w.naive.Version() })
	} else {
		through, limit := now-w.random.Int64N(20), w.random.IntN(5000)
		w.bulk.TrimThrough(through, limit)
		trimSingly(h, func(c *change, dropped int) bool { return c.timeUS <= through && dropped < limit })
	}
}

func TestRemovingInBulkAgreesWithRemovingSingly(t *testing.T) {
	w := twins{t, rand.New(rand.NewPCG(1, 2)), New(), New()}
	mostGaps := 0
	for now := range int64(600) {
		w.write(now)
		w.checkIndexes()
		mostGaps = max(mostGaps, w.bulk.byLease.gaps.Len())
		if now%12 == 0 {
			w.checkHistory()
			w.trim(now)
		}
	}
	if mostGaps < 2 {
		t.Errorf("the lease index had at most %d gaps", mostGaps)
	}
}
