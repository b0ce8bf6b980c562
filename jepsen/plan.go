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

func (p plan) upgrades() bool { return p.OldBinary != "" }

// mayLack reports whether the cluster may not have what a workload needs: a feature, an API or the rights.
func (p plan) mayLack(w workload.Workload) bool { return w.New && (p.external() || p.upgrades()) }

func planOf(c Config) (p plan, err error) {
	p.Config = c
	p.Binary, p.Duration = cmp.Or(c.Binary, "quorate"), cmp.Or(c.Duration, defaultDuration)
	p.Nodes = cmp.Or(c.Nodes, len(c.Client.Endpoints), minNodes)
	switch {
	case p.external() && (len(c.Faults) > 0 || c.Nodes != 0):
		return p, invalidf("a running cluster is checked as it is; leave out the faults and the number of nodes, or the endpoints")
	case p.external() && p.upgrades():
		return p, invalidf("a running cluster is checked as it is; leave out the old binary, or the endpoints")
	case p.external() && c.LogStore != "":
		return p, invalidf("a running cluster is checked as it is; leave out the log store, or the endpoints")
	case !slices.Contains([]string{"", "segment", "bolt"}, c.LogStore):
		return p, invalidf("there is no log store %q; choose segment or bolt", c.LogStore)
	case p.upgrades() && c.LogStore == "segment":
		return p, invalidf("a node with the segment log cannot be rolled back; leave out the log store, or the old binary")
	case !p.external() && (p.Nodes < minNodes || p.Nodes > maxNodes):
		return p, invalidf("the number of nodes is %d; choose from %d to %d", p.Nodes, minNodes, maxNodes)
	case p.Duration < 0 || p.Duration > maxDuration:
		return p, invalidf("the duration is %v; choose one up to %v, and run more seeds for more", p.Duration, maxDuration)
	}
	if len(c.Workloads) == 0 {
		p.Workloads = namesOf(slices.DeleteFunc(slices.Clone(workload.All), p.mayLack), workloadName)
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
	if i := slices.IndexFunc(p.workloads, p.mayLack); i >= 0 {
		return p, invalidf("the %s workload needs a cluster of the check's own, all of this release; leave it out", p.workloads[i].Name)
	}
	if p.faults, err = choose("fault", fault.All, faultName, p.Faults); err != nil {
		return p, err
	}
	if p.upgrades() {
		if p.OldBinary, err = findOldBinary(c.OldBinary); err != nil {
			return p, err
		}
	}
	p.Via = cmp.Or(c.Via, workload.ViaGRPC)
	return p, p.checkAPI()
}

func (p plan) checkAPI() error {
	switch {
	case p.Via == workload.ViaGRPC:
	case !slices.Contains(workload.APIs, p.Via):
		return invalidf("there is no API %q; choose from %s", p.Via, strings.Join(workload.APIs, ", "))
	case p.Via == workload.ViaEtcd && !slices.Contains(p.Workloads, "register") && !slices.Contains(p.Workloads, "watch"):
		return invalidf("only the register and watch workloads speak etcd; add one, or leave out the API")
	case p.Via != workload.ViaEtcd && !slices.Contains(p.Workloads, "register"):
		return invalidf("only the register workload speaks %s; add it, or leave out the API", p.Via)
	case p.external():
		return invalidf("a running cluster is checked through gRPC alone; leave out the API, or the endpoints")
	case p.Via == workload.ViaMemcached && p.Client.Consistency != client.Quorum:
		return invalidf("memcached has no consistency levels; leave out the level, or choose another API")
	case p.Via == workload.ViaEtcd && p.Client.Consistency != client.Quorum && p.Client.Consistency != client.Eventual:
		return invalidf("etcd's reads are linearizable or serializable; choose the level quorum or eventual, or another API")
	case p.Via == workload.ViaEtcd && p.upgrades():
		return invalidf("etcd's API needs feature level 1, which an upgrade reaches last; leave out the old binary, or choose another API")
	}
	return nil
}

// leastTime is about how long it takes for each fault to strike once.
func (p plan) leastTime() time.Duration {
	if p.upgrades() {
		return fault.UpgradeTime(len(p.faults))
	}
	return time.Duration(len(p.faults)) * fault.Slot
}

// summary is what a history keeps of the plan. The parts of an upgrade are among its
// faults, so a run without evidence of each is inconclusive.
func (p plan) summary() history.Plan {
	faults := namesOf(p.faults, faultName)
	if p.upgrades() {
		faults = append(faults, fault.UpgradeEpisodes...)
	}
	return history.Plan{
		Seed: p.Seed, Nodes: p.Nodes, Consistency: p.Client.Consistency.String(), Via: p.Via, External: p.external(),
		Workloads: namesOf(p.workloads, workloadName), Faults: faults,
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
