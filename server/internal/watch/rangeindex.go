package watch

import (
	"iter"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// rangeIndex finds the subscriptions that cover a key. It files each under its stem,
// a prefix that all keys of its range share, so a lookup costs one probe for each
// distinct length of stem, however many watchers there are on other keys.
type rangeIndex struct {
	byStem  map[string]map[*subscription]struct{}
	lengths map[int]int // how many stems have each length
}

func newRangeIndex() rangeIndex {
	return rangeIndex{byStem: map[string]map[*subscription]struct{}{}, lengths: map[int]int{}}
}

func (s *subscription) stem() string {
	if s.end == string(pb.PrefixRange([]byte(s.start)).End) {
		return s.start
	}
	n := 0
	for n < min(len(s.start), len(s.end)) && s.start[n] == s.end[n] {
		n++
	}
	return s.start[:n]
}

func (x rangeIndex) empty() bool { return len(x.byStem) == 0 }

func (x rangeIndex) add(sub *subscription) {
	stem := sub.stem()
	if x.byStem[stem] == nil {
		x.byStem[stem] = map[*subscription]struct{}{}
		x.lengths[len(stem)]++
	}
	x.byStem[stem][sub] = struct{}{}
}

func (x rangeIndex) remove(sub *subscription) {
	stem := sub.stem()
	if delete(x.byStem[stem], sub); len(x.byStem[stem]) > 0 {
		return
	}
	delete(x.byStem, stem)
	if x.lengths[len(stem)]--; x.lengths[len(stem)] == 0 {
		delete(x.lengths, len(stem))
	}
}

func (x rangeIndex) covering(key string) iter.Seq[*subscription] {
	return func(yield func(*subscription) bool) {
		for n := range x.lengths {
			if n > len(key) {
				continue
			}
			for sub := range x.byStem[key[:n]] {
				if sub.start <= key && (sub.end == "" || key < sub.end) && !yield(sub) {
					return
				}
			}
		}
	}
}

// reaching yields the subscriptions that cover any key from first to last. For more than one key
// it goes through them all, since only large removals ask that.
func (x rangeIndex) reaching(first, last string) iter.Seq[*subscription] {
	return func(yield func(*subscription) bool) {
		if first == last {
			x.covering(first)(yield)
			return
		}
		for sub := range x.all() {
			if sub.start <= last && (sub.end == "" || first < sub.end) && !yield(sub) {
				return
			}
		}
	}
}

func (x rangeIndex) all() iter.Seq[*subscription] {
	return func(yield func(*subscription) bool) {
		for _, subs := range x.byStem {
			for sub := range subs {
				if !yield(sub) {
					return
				}
			}
		}
	}
}
