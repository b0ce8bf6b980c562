package sweep

import (
	"fmt"
	"time"
)

// Totals sums up the seeds of a sweep, with those that its progress file has as passed.
type Totals struct {
	Passed int
	Failed []uint64
	// The rest is of the seeds that passed.
	Simulated, CPU  time.Duration
	Calls, Checks   int
	Closest, Polite float64
	TenantLives     int
	Faults          map[string]int
}

func (t *Totals) add(o Outcome) {
	if o.Failure != "" {
		t.Failed = append(t.Failed, o.Seed)
		return
	}
	t.Passed++
	t.Simulated, t.CPU = t.Simulated+o.Simulated, t.CPU+o.CPU
	t.Calls, t.Checks, t.Closest = t.Calls+o.Calls, t.Checks+o.Checks, max(t.Closest, o.Closest)
	t.TenantLives, t.Polite = t.TenantLives+o.TenantLives, max(t.Polite, o.Polite)
	for name, count := range o.Faults {
		t.Faults[name] += count
	}
}

func (t Totals) String() string {
	faults := 0
	for _, count := range t.Faults {
		faults += count
	}
	text := fmt.Sprintf("%d seeds passed, in %.1f simulated hours and %.2f s of CPU each: %d calls, %d faults, and %d writes that had to commit and took up to %.0f%% of their bound",
		t.Passed, t.Simulated.Hours(), t.CPU.Seconds()/float64(max(t.Passed, 1)), t.Calls, faults, t.Checks, 100*t.Closest)
	text += fmt.Sprintf("; %d tenants came and went, and calls beside greedy clients took up to %.0f%% of their bound", t.TenantLives, 100*t.Polite)
	if len(t.Failed) > 0 {
		text += fmt.Sprintf("; %d failed: %v", len(t.Failed), t.Failed)
	}
	return text
}
