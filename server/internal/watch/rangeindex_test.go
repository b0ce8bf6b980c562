package watch

import (
	"maps"
	"slices"
	"testing"

	"pgregory.net/rapid"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// Few letters make ranges overlap, and the lowest and highest are where prefixes go wrong.
var anyKey = rapid.Map(rapid.SliceOfN(rapid.SampledFrom([]byte{0, 'a', 'b', 0xff}), 0, 3), func(b []byte) string { return string(b) })

var anyRange = rapid.Custom(func(t *rapid.T) *pb.KeyRange {
	a, b := anyKey.Draw(t, "a"), anyKey.Draw(t, "b")
	return rapid.SampledFrom([]*pb.KeyRange{
		pb.SingleKeyRange([]byte(a)), pb.PrefixRange([]byte(a)), {Start: []byte(a)}, {Start: []byte(min(a, b)), End: []byte(max(a, b))},
	}).Draw(t, "range")
})

func within(keys *pb.KeyRange, key string) bool {
	return string(keys.Start) <= key && (len(keys.End) == 0 || key < string(keys.End))
}

func TestTheIndexFindsWhatAScanOfEverySubscriptionWould(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		index := newRangeIndex()
		var subs []*subscription
		t.Repeat(map[string]func(*rapid.T){
			"add": func(t *rapid.T) {
				keys := anyRange.Draw(t, "keys")
				subs = append(subs, &subscription{start: string(keys.Start), end: string(keys.End)})
				index.add(subs[len(subs)-1])
			},
			"remove": func(t *rapid.T) {
				if i := rapid.IntRange(0, 8).Draw(t, "i"); i < len(subs) {
					index.remove(subs[i])
					subs = slices.Delete(subs, i, i+1)
				}
			},
			"": func(t *rapid.T) {
				key := anyKey.Draw(t, "key")
				got, want := map[*subscription]int{}, map[*subscription]int{}
				for sub := range index.covering(key) {
					got[sub]++
				}
				for _, sub := range subs {
					if within(&pb.KeyRange{Start: []byte(sub.start), End: []byte(sub.end)}, key) {
						want[sub]++
					}
				}
				if all := slices.Collect(index.all()); !maps.Equal(got, want) || len(all) != len(subs) {
					t.Fatalf("it has %d of %d, and finds %d for %q, want %d", len(all), len(subs), len(got), key, len(want))
				}
			},
		})
		for _, sub := range subs {
			index.remove(sub)
		}
		if !index.empty() || len(index.lengths) > 0 {
			t.Fatalf("left behind: %+v", index)
		}
	})
}
