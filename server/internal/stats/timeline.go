package stats

import (
	"encoding/binary"
	"slices"
	"sync"
)

// timeline keeps the counts of the last seconds.
type timeline struct {
	mu      sync.Mutex
	total   interval // up to the end of the newest second; only the goroutine that advances uses it
	seconds []packed // newest first
}

// advance ends a second, given the counts up to its end.
func (t *timeline) advance(total interval) {
	second := interval{All: total.All.since(t.total.All), Cas: total.Cas.since(t.total.Cas)}
	t.total = total
	t.push(pack(second))
}

// push adds the newest second.
func (t *timeline) push(second packed) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.seconds = slices.Insert(t.seconds[:min(len(t.seconds), MaxTimelineSeconds-1)], 0, second)
}

func (t *timeline) newest(n int) []interval {
	t.mu.Lock()
	defer t.mu.Unlock()
	seconds := make([]interval, min(n, len(t.seconds)))
	for age := range seconds {
		seconds[age] = t.seconds[age].unpack()
	}
	return seconds
}

// packed is an interval as varints, in an eighth of the memory. It is empty without requests.
type packed string

func pack(v interval) packed {
	var b []byte
	for _, t := range []tally{v.All, v.Cas} {
		for _, n := range slices.Concat(t.Outcomes[:], []uint64{uint64(len(t.Latency))}, t.Latency) {
			b = binary.AppendUvarint(b, n)
		}
	}
	return packed(b)
}

func (p packed) unpack() (v interval) {
	rest := []byte(p)
	next := func() uint64 {
		n, size := binary.Uvarint(rest) // 0 past the end
		rest = rest[size:]
		return n
	}
	for _, t := range []*tally{&v.All, &v.Cas} {
		for outcome := range t.Outcomes {
			t.Outcomes[outcome] = next()
		}
		for range next() {
			t.Latency = append(t.Latency, next())
		}
	}
	return v
}
