package monitor

import (
	"cmp"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/admission"
	"github.com/quorate-kv/quorate/server/internal/auth"
)

// maxListedThrottles bounds the callers that the statistics list as slowed.
const maxListedThrottles = 100

// sender is a credential, and the tenant that it acts in.
type sender struct {
	Tenant     int64 `json:"tenant"`
	Credential int64 `json:"credential"`
}

// throttle is how a node has slowed a sender. It travels between nodes as JSON.
type throttle struct {
	sender
	Delayed uint64        `json:"delayed"`
	Refused uint64        `json:"refused"`
	Delay   time.Duration `json:"delay_ns"`
	// QuietSeconds is how long ago that last happened.
	QuietSeconds uint32 `json:"quiet_seconds"`
}

// throttles adds their age to the counts that admission keeps, and so has the same bound.
type throttles struct {
	scheduler *admission.Scheduler

	mu   sync.Mutex
	last map[sender]throttle // as of the last tick
}

// tick ends a second.
func (ts *throttles) tick() {
	now := ts.current()
	ts.mu.Lock()
	defer ts.mu.Unlock()
	clear(ts.last)
	for _, t := range now {
		t.QuietSeconds++
		ts.last[t.sender] = t
	}
}

func (ts *throttles) current() (all []throttle) {
	counted := ts.scheduler.Throttled()
	ts.mu.Lock()
	defer ts.mu.Unlock()
	for _, c := range counted {
		t := throttle{sender: sender{c.Tenant, c.Credential}, Delayed: c.Delayed, Refused: c.Refused, Delay: c.Delay}
		if last := ts.last[t.sender]; last.Delayed == t.Delayed && last.Refused == t.Refused {
			t.QuietSeconds = last.QuietSeconds
		}
		all = append(all, t)
	}
	return all
}

// visibleThrottles adds up the counts of each sender that a caller may know of, and returns those
// first that were slowed last. It leaves out tenants and tokens that no longer exist.
func (m *Monitor) visibleThrottles(caller auth.Caller, counts []throttle) []*pb.Throttle {
	seesAll, bySender := seesAllTenants(caller), map[sender]*pb.Throttle{}
	for _, t := range counts {
		if !seesAll && (t.Tenant != caller.Tenant().ID || !caller.Sees(t.Credential)) {
			continue
		}
		row := bySender[t.sender]
		if row == nil {
			tenant, exists := m.machine.Keyspace(t.Tenant).Tenant()
			token := m.machine.TokenName(t.Credential)
			if !exists || token == "" && t.Credential != 0 {
				continue
			}
			row = &pb.Throttle{Tenant: tenantName(tenant), Token: token, QuietSeconds: t.QuietSeconds}
			bySender[t.sender] = row
		}
		row.Delayed += t.Delayed
		row.Refused += t.Refused
		row.DelayUs += t.Delay.Microseconds()
		row.QuietSeconds = min(row.QuietSeconds, t.QuietSeconds)
	}
	return slices.SortedFunc(maps.Values(bySender), func(a, b *pb.Throttle) int {
		// Counts that rise all the time are 0 or 1 second old, as it happens.
		age := cmp.Compare(max(a.QuietSeconds, 1), max(b.QuietSeconds, 1))
		return cmp.Or(age, cmp.Compare(b.DelayUs, a.DelayUs), cmp.Compare(a.Tenant, b.Tenant), cmp.Compare(a.Token, b.Token))
	})
}

// throttleGauges has series for the senders that this node has slowed. The caller's own are
// always there, so that every scrape has these metrics.
func (m *Monitor) throttleGauges(caller auth.Caller) (g gauges) {
	own := throttle{sender: sender{caller.Tenant().ID, caller.Credential()}}
	for _, t := range m.visibleThrottles(caller, append(m.throttles.current(), own)) {
		who := prometheus.Labels{"tenant": t.Tenant, "token": t.Token}
		g = append(g,
			counter("quorate_throttle_delayed_total", "Times that a request, or a group of them, waited for its turn or for a rate limit.", float64(t.Delayed), who),
			counter("quorate_throttle_delay_seconds_total", "How long those waits took.", float64(t.DelayUs)/1e6, who),
			counter("quorate_throttle_refused_total", "Requests that were refused as overloaded.", float64(t.Refused), who),
		)
	}
	return g
}
