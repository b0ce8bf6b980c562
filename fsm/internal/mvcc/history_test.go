package mvcc

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// put writes a key under a version of its own, and returns that version.
func put(s *Store, key string) int64 {
	batch := s.Begin(0)
	batch.Put([]byte(key), s.Get([]byte(key)), Contents{Value: []byte("x")})
	batch.Commit()
	return s.Version()
}

// The histories of the state machine's model are too short to fill a chunk.
func TestThePastIsReadAcrossChunksOfHistory(t *testing.T) {
	const keys = 600
	s, random := New(), rand.New(rand.NewPCG(1, 2))
	live, past := map[string]int64{}, map[int64]map[string]int64{}
	for range 5 * chunkChanges {
		key := fmt.Sprintf("k%03d", random.IntN(keys))
		if _, ok := live[key]; ok && random.IntN(3) == 0 {
			batch := s.Begin(0)
			batch.Remove(pb.EventType_EVENT_TYPE_DELETE, s.Get([]byte(key)))
			batch.Commit()
			delete(live, key)
		} else {
			live[key] = put(s, key)
		}
		s.TrimToSize(3 * chunkChanges * 400)
		if s.Version()%500 == 0 {
			past[s.Version()] = maps.Clone(live)
		}
	}

	readable := 0
	for version, want := range past {
		if s.CheckVersion(version) != nil {
			continue
		}
		readable++
		for _, span := range []Span{RangeSpan(nil), {"k1", "k35"}, KeySpan("k007"), {"k4", "k2"}} {
			if got, want := s.Clone().CountAt(span, version), len(slices.Collect(s.ScanAt(span, version, false))); got != int64(want) {
				t.Fatalf("at version %d, %q counts %d keys and has %d", version, span.Start, got, want)
			}
		}
		for _, reverse := range []bool{false, true} {
			var got []string
			for e := range s.Clone().ScanAt(RangeSpan(nil), version, reverse) {
				if e.Version() != want[e.Key()] || s.GetAt([]byte(e.Key()), version) != e {
					t.Fatalf("at version %d, %s has version %d, want %d", version, e.Key(), e.Version(), want[e.Key()])
				}
				got = append(got, e.Key())
			}
			if reverse {
				slices.Reverse(got)
			}
			if want := slices.Sorted(maps.Keys(want)); !slices.Equal(got, want) {
				t.Fatalf("at version %d:\n got %v\nwant %v", version, got, want)
			}
		}
	}
	if readable < 5 || readable == len(past) {
		t.Fatalf("%d of %d versions are in history, which should span chunks and have been trimmed", readable, len(past))
	}
}

// A listing starts afresh after each folder, so it may meet the same key a thousand times.
func TestAKeyWrittenOftenCostsAScanOfThePastOneSearchForEachChunk(t *testing.T) {
	s := New()
	since := Mark{Version: put(s, "hot")}
	for range 2 * chunkChanges {
		put(s, "hot")
	}
	for _, reverse := range []bool{false, true} {
		searches := 0
		for m := s.Clone().history.changes.merge(RangeSpan(nil), since, reverse); m.Len() > 0; searches++ {
			m.take()
		}
		if searches != 3 {
			t.Errorf("with reverse %t it takes %d searches, want 3", reverse, searches)
		}
	}
}
