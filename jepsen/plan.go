package jepsen

import (
	"cmp"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/jepsen/internal/fault"
	"github.com/quorate-kv/quorate/jepsen/internal/history"
	"github.com/quorate-kv/quorate/jepsen/internal/workload"
)

const (
	defaultDuration = 30 * time.Second
	// maxDuration bounds a history, which is kept in memory.
	maxDuration = time.Hour
	// minNodes is the fewest that outlive the loss of one.
	minNodes = 3
	maxNodes = 9
)

// plan is a Config that has been checked, with its defaults filled in.
type plan struct {
	Config
	workloads []workload.Workload
	faults    []fault.Fault
}

func (p plan) external() bool { return len(p.Client.Endpoints) > 0 }

func planOf(c Config) (p plan, err error) {
	p.Config = c
	p.Binary, p.Duration = cmp.Or(c.Binary, "quorate"), cmp.Or(c.Duration, defaultDuration)
	p.Nodes = cmp.Or(c.Nodes, len(c.Client.Endpoints), minNodes)
	switch {
	case p.external() && (len(c.Faults) > 0 || c.Nodes != 0):
		return p, invalidf("a running cluster is checked as it is; leave out the faults and the number of nodes, or the endpoints")
	case !p.external() && (p.Nodes < minNodes || p.Nodes > maxNodes):
		return p, invalidf("the number of nodes is %d; choose from %d to %d", p.Nodes, minNodes, maxNodes)
	case p.Duration < 0 || p.Duration > maxDuration:
		return p, invalidf("the duration is %v; choose one up to %v, and run more seeds for more", p.Duration, maxDuration)
	}
	if len(c.Workloads) == 0 {
		p.Workloads = Workloads()
	}
	if c.Faults == nil && !p.external() {
		p.Faults = Faults()
	}
	if c.Progress == nil {
		p.Progress = io.Discard
	}
	if p.workloads, err = choose("workload", workload.All, workloadName, p.Workloads); err != nil {
		return p, err
	}
	if p.faults, err = choose("fault", fault.All, faultName, p.Faults); err != nil {
		return p, err
	}
	p.Via = cmp.Or(c.Via, workload.ViaGRPC)
	return p, p.checkDoor()
}

func (p plan) checkDoor() error {
	switch {
	case p.Via == workload.ViaGRPC:
	case !slices.Contains(workload.Doors, p.Via):
		return invalidf("there is no door %q; choose from %s", p.Via, strings.Join(workload.Doors, ", "))
	case !slices.Contains(p.Workloads, "register"):
		return invalidf("only the register workload speaks %s; add it, or leave out the door", p.Via)
	case p.external():
		return invalidf("a running cluster is checked through gRPC alone; leave out the door, or the endpoints")
	case p.Via == workload.ViaMemcached && p.Client.Consistency != client.Quorum:
		return invalidf("memcached has no consistency levels; leave out the level, or choose another door")
	}
	return nil
}

// summary is what a history keeps of the plan.
func (p plan) summary() history.Plan {
	return history.Plan{
		Seed: p.Seed, Nodes: p.Nodes, Consistency: p.Client.Consistency.String(), Via: p.Via, External: p.external(),
		Workloads: namesOf(p.workloads, workloadName), Faults: namesOf(p.faults, faultName),
	}
}

// choose returns those of all that are named, in their own order, so that the order
// of the names does not change what a seed does.
func choose[T any](what string, all []T, name func(T) string, names []string) ([]T, error) {
	known := namesOf(all, name)
	for _, n := range names {
		if !slices.Contains(known, n) {
			return nil, invalidf("there is no %s %q; choose from %s", what, n, strings.Join(known, ", "))
		}
	}
	return slices.DeleteFunc(slices.Clone(all), func(item T) bool { return !slices.Contains(names, name(item)) }), nil
}
