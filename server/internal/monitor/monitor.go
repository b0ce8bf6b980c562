package monitor

import (
	"context"
	"time"

	"github.com/quorate-kv/quorate/fsm"
	"github.com/quorate-kv/quorate/server/internal/admission"
	"github.com/quorate-kv/quorate/server/internal/coherence"
	"github.com/quorate-kv/quorate/server/internal/stats"
)

// Monitor holds the counts of one node. It is safe for concurrent use.
type Monitor struct {
	requests  *stats.Tenants
	metrics   *metrics
	throttles *throttles

	// These keep their own counts, which the Monitor only reads.
	machine   *fsm.Machine
	admission *admission.Controller
	caches    *coherence.Coordinator
}

// New returns the Monitor of the node that has these parts. Unless it is nil, droppedLogLines
// returns how many lines the node's log output has lost.
func New(machine *fsm.Machine, admitted *admission.Controller, caches *coherence.Coordinator, droppedLogLines func() uint64) *Monitor {
	return &Monitor{
		requests: stats.NewTenants(), metrics: newMetrics(droppedLogLines),
		throttles: &throttles{scheduler: admitted.Scheduler, last: map[sender]throttle{}},
		machine:   machine, admission: admitted, caches: caches,
	}
}

// Run ends each second of the statistics, until ctx ends.
func (m *Monitor) Run(ctx context.Context) {
	ticker := time.NewTicker(time.Second)
	defer ticker.Stop()
	for {
		select {
		case <-ticker.C:
			m.requests.Tick(m.machine.HasTenant)
			m.throttles.tick()
		case <-ctx.Done():
			return
		}
	}
}
