package mvcc

import (
	"bytes"
	"runtime"
	"slices"
	"testing"

	"pgregory.net/rapid"

	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
)

func TestAnEntryHoldsACopyOfWhatItWasGiven(t *testing.T) {
	some := rapid.SliceOfN(rapid.Byte(), 0, 17)
	lifetimes := rapid.SampledFrom([]Lifetime{{}, {Lease: 7}, {TTLMillis: 1, DeadlineUS: 1000}})
	rapid.Check(t, func(t *rapid.T) {
		key, want := some.Draw(t, "key"), Contents{
			Value: some.Draw(t, "value"), Lifetime: lifetimes.Draw(t, "lifetime"),
			Meta: rapid.SliceOfN(rapid.Uint64(), 0, 2).Draw(t, "meta"), Flags: rapid.Uint32Max(1).Draw(t, "flags"),
		}
		givenKey, given := slices.Clone(key), want
		given.Value, given.Meta = slices.Clone(want.Value), slices.Clone(want.Meta)
		written := newEntry(givenKey, given, stamp{version: 3, createVersion: 2})
		clear(givenKey)
		clear(given.Value)
		clear(given.Meta)

		for e, touches := written, 0; touches < 3; touches++ {
			_, _ = append(e.rawKey(), 1), append(e.Meta(), 1) // neither may overwrite what follows it
			if e.Key() != string(key) || !bytes.Equal(e.Value(), want.Value) || !slices.Equal(e.Meta(), want.Meta) ||
				e.Lifetime() != want.Lifetime || e.Flags() != want.Flags || e.stamp != written.stamp || e.written() != written {
				t.Fatalf("after %d touches: got %v", touches, e.storeIn(new(logv1.StoredEntry)))
			}
			want.Lifetime = lifetimes.Draw(t, "next lifetime")
			e = e.withLifetime(want.Lifetime)
		}
	})
}

func TestATouchedEntryKeepsItsValueAlive(t *testing.T) {
	value := bytes.Repeat([]byte("v"), 100)
	e := newEntry([]byte("k"), Contents{Value: value}, stamp{}).withLifetime(Lifetime{Lease: 7})
	runtime.GC()
	for range 10_000 { // these would take its place
		newEntry([]byte("x"), Contents{Value: make([]byte, len(value))}, stamp{})
	}
	if !bytes.Equal(e.Value(), value) {
		t.Errorf("the value is %q", e.Value())
	}
}

func TestALoadedStoreHasEachEntryOnce(t *testing.T) {
	s := New()
	for _, key := range []string{"often", "once", "often", "touched", "often"} {
		put(s, key)
	}
	batch := s.Begin(0)
	batch.Touch(s.Get([]byte("touched")), Lifetime{Lease: 7})
	batch.Commit()

	loaded := New()
	loader, err := loaded.Load(s.Version(), s.Trimmed())
	for record := range s.Records {
		switch {
		case err != nil:
		case record.GetEntry() != nil:
			err = loader.Entry(record.GetEntry())
		default:
			err = loader.Change(record.GetChange())
		}
	}
	entries := map[*Entry]bool{}
	for e := range loaded.Scan(RangeSpan(nil), false) {
		entries[e] = true
	}
	for c := range loaded.history.changes.from(Mark{}) {
		entries[c.before], entries[c.after] = true, true
	}
	if delete(entries, nil); err != nil || len(entries) != 6 {
		t.Errorf("five puts and a touch were loaded as %d entries: %v", len(entries), err)
	}
}
