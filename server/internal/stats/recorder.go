package stats

import (
	"sync/atomic"
	"time"

	"github.com/quorate-kv/quorate/internal/command"
	"github.com/quorate-kv/quorate/internal/histogram"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

const (
	// MaxHotKeys is the most hot keys that can be asked for.
	MaxHotKeys = 100
	// MaxTimelineSeconds is how far back the counts of single seconds reach.
	MaxTimelineSeconds = 120
	// RecentSeconds is the length of the recent interval.
	RecentSeconds = 10
	// reportedHotKeys leaves room for keys that are hot only over all nodes together.
	reportedHotKeys = 2 * MaxHotKeys
)

// Recorder counts the requests of one tenant on one node. It is safe for concurrent use.
type Recorder struct {
	ops      [command.Kinds]atomic.Pointer[counters] // nil until the first request of its kind
	watches  atomic.Int64
	hot      hotKeys
	timeline timeline
}

// counters is a tally that is being counted. A request's latency goes in before its outcome,
// so no request is missing from the latencies of a tally whose outcomes have it.
type counters struct {
	outcomes [outcomes]atomic.Uint64
	latency  latencies
}

func (c *counters) load() (t tally) {
	if c == nil {
		return t
	}
	for outcome := range t.Outcomes {
		t.Outcomes[outcome] = c.outcomes[outcome].Load()
	}
	t.Latency = histogram.Load(c.latency.counts[:])
	return t
}

// NewRecorder returns a Recorder for the default tenant, which has room for more hot keys than the others.
func NewRecorder() *Recorder {
	return &Recorder{hot: newHotKeys(hotShards, hotPerShard*pb.MaxKeyBytes)}
}

// newTenantRecorder returns the Recorder of a tenant that has been idle for some seconds.
func newTenantRecorder(idleSeconds int) *Recorder {
	r := &Recorder{hot: newHotKeys(tenantHotShards, tenantHotShardBytes)}
	r.timeline.seconds = make([]packed, min(idleSeconds, MaxTimelineSeconds), MaxTimelineSeconds)
	return r
}

// Request counts a request that has ended.
func (r *Recorder) Request(op command.Kind, outcome Outcome, took time.Duration) {
	c := r.ops[op].Load()
	if c == nil {
		r.ops[op].CompareAndSwap(nil, new(counters))
		c = r.ops[op].Load()
	}
	c.latency.observe(took)
	c.outcomes[outcome].Add(1)
}

// Failure counts a condition on a key that did not hold.
func (r *Recorder) Failure(key []byte) { r.hot.note(key, 1, 0) }

// Retry counts a CAS that was not the first attempt of its loop.
func (r *Recorder) Retry(key []byte) { r.hot.note(key, 0, 1) }

// Watching counts a watch as open, until the function that it returns is called.
func (r *Recorder) Watching() (ended func()) {
	r.watches.Add(1)
	return func() { r.watches.Add(-1) }
}

func (r *Recorder) requests() (total uint64) {
	for op := range command.Kinds {
		if c := r.ops[op].Load(); c != nil {
			for outcome := range outcomes {
				total += c.outcomes[outcome].Load()
			}
		}
	}
	return total
}

// Tick ends a second. Only one goroutine may call it.
func (r *Recorder) Tick() {
	r.hot.cool()
	if r.requests() == r.timeline.total.All.total() {
		r.timeline.push("")
		return
	}
	var total interval
	for op := range command.Kinds {
		t := r.ops[op].Load().load()
		total.All.add(t)
		if op == command.Cas {
			total.Cas = t
		}
	}
	r.timeline.advance(total)
}

// Report returns the counts, with enough single seconds for a timeline of that length.
func (r *Recorder) Report(timelineSeconds int) Report {
	report := Report{
		Ops: map[string]tally{}, Watches: r.watches.Load(),
		Seconds: r.timeline.newest(max(timelineSeconds, RecentSeconds)),
		HotKeys: hottest(r.hot.all(), reportedHotKeys),
	}
	for op := range command.Kinds {
		if t := r.ops[op].Load().load(); t.total() > 0 {
			report.Ops[op.String()] = t
		}
	}
	return report
}

// Activity is the short form of a [Report]. It travels between nodes as JSON.
type Activity struct {
	Requests uint64 `json:"requests"`
	// RecentRequests counts those of the last [RecentSeconds].
	RecentRequests uint64 `json:"recent_requests,omitzero"`
	Watches        int64  `json:"watches,omitzero"`
}

// Activity returns the short form of the counts.
func (r *Recorder) Activity() Activity {
	a := Activity{Requests: r.requests(), Watches: r.watches.Load()}
	for _, second := range r.timeline.newest(RecentSeconds) {
		a.RecentRequests += second.All.total()
	}
	return a
}
