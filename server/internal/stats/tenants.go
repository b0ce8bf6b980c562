package stats

import (
	"maps"
	"sync"
	"sync/atomic"
	"time"
)

// Tenants has a [Recorder] for each tenant that has used this node, by the tenant's id. It is
// safe for concurrent use.
type Tenants struct {
	began     time.Time
	recorders atomic.Pointer[map[int64]*Recorder] // replaced under mu, and never changed

	mu      sync.Mutex
	seconds int    // that have ended
	removed Totals // of the tenants that are gone, so that the node's totals never fall
}

// NewTenants returns a Tenants that has counted nothing.
func NewTenants() *Tenants {
	t := &Tenants{began: time.Now()}
	t.recorders.Store(&map[int64]*Recorder{0: NewRecorder()})
	return t
}

// Recorder returns a tenant's Recorder, which it makes on the first call.
func (t *Tenants) Recorder(tenant int64) *Recorder {
	if r := t.find(tenant); r != nil {
		return r
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.find(tenant) == nil {
		grown := maps.Clone(*t.recorders.Load())
		grown[tenant] = newTenantRecorder(t.seconds)
		t.recorders.Store(&grown)
	}
	return t.find(tenant)
}

func (t *Tenants) find(tenant int64) *Recorder { return (*t.recorders.Load())[tenant] }

// Tick ends a second, and forgets the tenants that no longer exist. Only one goroutine may call it.
func (t *Tenants) Tick(exists func(tenant int64) bool) {
	var gone []int64
	for tenant, r := range *t.recorders.Load() {
		if r.Tick(); tenant != 0 && !exists(tenant) {
			gone = append(gone, tenant)
		}
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.seconds++; len(gone) == 0 {
		return
	}
	kept := maps.Clone(*t.recorders.Load())
	for _, tenant := range gone {
		kept[tenant].addTo(&t.removed)
		delete(kept, tenant)
	}
	t.recorders.Store(&kept)
}

// Report returns a tenant's counts, with enough single seconds for a timeline of that length.
func (t *Tenants) Report(tenant int64, timelineSeconds int) Report {
	report := t.Recorder(tenant).Report(timelineSeconds)
	report.Uptime = time.Since(t.began)
	return report
}

// Activity returns that of each tenant that has used this node.
func (t *Tenants) Activity() map[int64]Activity {
	all := map[int64]Activity{}
	for tenant, r := range *t.recorders.Load() {
		all[tenant] = r.Activity()
	}
	return all
}

// Totals adds up the requests of all tenants, those that have been removed included.
func (t *Tenants) Totals() *Totals {
	t.mu.Lock()
	defer t.mu.Unlock()
	sum := new(Totals)
	for op, removed := range t.removed {
		sum[op].add(removed.tally)
		sum[op].sumUS = removed.sumUS
	}
	for _, r := range *t.recorders.Load() {
		r.addTo(sum)
	}
	return sum
}
