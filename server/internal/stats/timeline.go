package stats

import (
	"slices"
	"sync"
)

// timeline keeps the counts of the last seconds.
type timeline struct {
	mu      sync.Mutex
	total   interval   // up to the end of the newest second
	seconds []interval // newest first; their contents never change
}

func (t *timeline) advance(total interval) {
	t.mu.Lock()
	defer t.mu.Unlock()
	second := interval{All: total.All.since(t.total.All), Cas: total.Cas.since(t.total.Cas)}
	t.total = total
	t.seconds = slices.Insert(t.seconds[:min(len(t.seconds), MaxTimelineSeconds-1)], 0, second)
}

func (t *timeline) newest(n int) []interval {
	t.mu.Lock()
	defer t.mu.Unlock()
	return slices.Clone(t.seconds[:min(n, len(t.seconds))])
}
