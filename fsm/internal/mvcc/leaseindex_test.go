package mvcc

import (
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestTheLeaseIndexAgreesWithAMapHoweverFarTheSweepHasCome(t *testing.T) {
	const keys, leases = 300, 4
	x, model, random := newLeaseIndex(), map[string]int64{}, rand.New(rand.NewPCG(1, 2))
	for step := range 20_000 {
		n := random.IntN(keys)
		key, lease := numbered(n), 1+random.Int64N(leases)
		switch roll := random.IntN(100); {
		case roll < 3:
			removed := Span{key, numbered(n + 1 + random.IntN(keys)>>random.IntN(6))}
			x.removeKeys(removed)
			maps.DeleteFunc(model, func(key string, _ int64) bool { return removed.Contains(key) })
		case roll < 10:
			x.sweep(random.IntN(6))
		case roll < 20:
			want := slices.DeleteFunc(slices.Sorted(maps.Keys(model)), func(k string) bool { return model[k] != lease || k < key })
			from := Span{key, endOfKeys}
			if got := slices.Collect(x.keys(lease, from)); !slices.Equal(got, want) || x.count(rowsOf(lease, from)) != int64(len(want)) {
				t.Fatalf("step %d: lease %d has %v, want %v", step, lease, got, want)
			}
		default:
			if was := model[key]; was != 0 {
				x.remove(was, key)
			}
			x.add(lease, key)
			model[key] = lease
		}
	}
	for n := range keys / 2 { // more gaps than one leaf holds
		x.removeKeys(KeySpan(numbered(2 * n)))
		delete(model, numbered(2*n))
	}
	if x.sweep(4 * keys * leases); x.gaps.Len() != 0 || x.rows.Len() != len(model) {
		t.Errorf("a full sweep leaves %d gaps, and %d rows for %d keys", x.gaps.Len(), x.rows.Len(), len(model))
	}
}
