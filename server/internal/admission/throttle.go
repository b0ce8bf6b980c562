package admission

import (
	"cmp"
	"maps"
	"slices"
	"sync"
	"time"
)

// maxThrottles bounds the credentials of which a node remembers that it has slowed or refused them.
const maxThrottles = 1024

// Throttle is how often this node has slowed or refused one credential.
type Throttle struct {
	Tenant, Credential int64
	// Delayed counts the waits for a turn, of a request or of a group of them, and Delay is their sum.
	Delayed uint64
	Delay   time.Duration
	// Refused counts the requests that were overloaded.
	Refused uint64

	noted uint64 // when it last changed, by throttles.notes
}

type throttles struct {
	mu    sync.Mutex
	byWho map[[2]int64]Throttle
	notes uint64
}

// Delayed notes that a flow's work has waited for its turn, unless that was brief.
func (s *Scheduler) Delayed(flow Flow, delay time.Duration) {
	if delay >= minDelay {
		s.throttles.add(flow, Throttle{Delayed: 1, Delay: delay})
	}
}

// Refused notes that some of a flow's requests were overloaded.
func (s *Scheduler) Refused(flow Flow, requests int) {
	if requests > 0 {
		s.throttles.add(flow, Throttle{Refused: uint64(requests)})
	}
}

// Throttled returns the counts since the node started, of the credentials that it has slowed or
// refused most recently, the latest first.
func (s *Scheduler) Throttled() []Throttle {
	t := &s.throttles
	t.mu.Lock()
	defer t.mu.Unlock()
	return slices.SortedFunc(maps.Values(t.byWho), func(a, b Throttle) int { return cmp.Compare(b.noted, a.noted) })
}

func (t *throttles) add(flow Flow, more Throttle) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.byWho == nil {
		t.byWho = map[[2]int64]Throttle{}
	}
	who := [2]int64{flow.Tenant, flow.Credential}
	sum := t.byWho[who]
	t.notes++
	t.byWho[who] = Throttle{
		Tenant: flow.Tenant, Credential: flow.Credential,
		Delayed: sum.Delayed + more.Delayed, Delay: sum.Delay + more.Delay, Refused: sum.Refused + more.Refused, noted: t.notes,
	}
	if len(t.byWho) > maxThrottles {
		for other, counts := range t.byWho {
			if counts.noted < t.byWho[who].noted {
				who = other
			}
		}
		delete(t.byWho, who)
	}
}
