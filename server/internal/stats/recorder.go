package stats

import (
	"hash/maphash"
	"sync/atomic"
	"time"
)

const (
	// MaxHotKeys is the most hot keys that can be asked for.
	MaxHotKeys = 100
	// MaxTimelineSeconds is how far back the counts of single seconds reach.
	MaxTimelineSeconds = 120
	// recentSeconds is the length of the recent interval.
	recentSeconds = 10
	// reportedHotKeys leaves room for keys that are hot only over all nodes together.
	reportedHotKeys = 2 * MaxHotKeys
)

// Recorder counts the requests of one node. It is safe for concurrent use.
type Recorder struct {
	began    time.Time
	ops      [ops]counters
	hot      hotKeys
	timeline timeline
}

// counters is a tally that is being counted.
type counters struct {
	outcomes [outcomes]atomic.Uint64
	latency  histogram
}

func (c *counters) load() tally {
	t := tally{Latency: c.latency.load()}
	for outcome := range t.Outcomes {
		t.Outcomes[outcome] = c.outcomes[outcome].Load()
	}
	return t
}

// NewRecorder returns a Recorder that has counted nothing.
func NewRecorder() *Recorder {
	return &Recorder{began: time.Now(), hot: hotKeys{seed: maphash.MakeSeed()}}
}

// Request counts a request that has ended.
func (r *Recorder) Request(op Op, outcome Outcome, took time.Duration) {
	r.ops[op].outcomes[outcome].Add(1)
	r.ops[op].latency.observe(took)
}

// Failure counts a condition on a key that did not hold.
func (r *Recorder) Failure(key []byte) { r.hot.note(key, 1, 0) }

// Retry counts a CAS that was not the first attempt of its loop.
func (r *Recorder) Retry(key []byte) { r.hot.note(key, 0, 1) }

// Tick ends a second. Only one goroutine may call it.
func (r *Recorder) Tick() {
	var total interval
	for op := range ops {
		t := r.ops[op].load()
		total.All.add(t)
		if op == Cas {
			total.Cas = t
		}
	}
	r.timeline.advance(total)
	r.hot.cool()
}

// Report returns the counts, with enough single seconds for a timeline of that length.
func (r *Recorder) Report(timelineSeconds int) Report {
	report := Report{
		Uptime: time.Since(r.began), Ops: map[string]tally{},
		Seconds: r.timeline.newest(max(timelineSeconds, recentSeconds)),
		HotKeys: hottest(r.hot.all(), reportedHotKeys),
	}
	for op, name := range opNames {
		if t := r.ops[op].load(); t.total() > 0 {
			report.Ops[name] = t
		}
	}
	return report
}
