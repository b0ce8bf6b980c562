package row

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/quorate-kv/quorate/cmd/versus/internal/report"
)

// Row is one piece of work. It has one of compare, report and greed.
type Row struct {
	Name string
	Effort
	secure  bool // with TLS and a token
	viaEtcd bool // both sides get etcd's client

	// compare measures one side. The target is for Quorate's figure over etcd's.
	compare     func(*round, context.Context) (float64, error)
	title, unit string
	target      report.Target

	// report measures Quorate alone, and returns the same figures in every round.
	report func(*round, context.Context) ([]report.Figure, error)

	// greed is what runs beside a polite client.
	greed *greed
}

// Effort is the size of a row.
type Effort struct {
	Rounds, nodes, Callers int
	Duration               time.Duration
}

// or fills in what e leaves at zero.
func (e Effort) or(other Effort) Effort {
	return Effort{cmp.Or(e.Rounds, other.Rounds), cmp.Or(e.nodes, other.nodes), cmp.Or(e.Callers, other.Callers), cmp.Or(e.Duration, other.Duration)}
}

// comparisons run by default.
var comparisons = []Row{
	{Name: "cas", title: "CAS on separate keys", unit: "/s", target: report.AtLeast(8).Aiming(12), compare: (*round).cas, Effort: Effort{Callers: 256}},
	{Name: "get", title: "Linearizable reads", unit: "/s", target: report.AtLeast(9).Aiming(15), compare: (*round).get, Effort: Effort{Callers: 256}},
	{Name: "cas-secure", title: "CAS with TLS and a token", unit: "/s", target: report.AtLeast(6), compare: (*round).cas, Effort: Effort{Callers: 256}, secure: true},
	{Name: "cas-unary", title: "CAS through plain gRPC", unit: "/s", target: report.AtLeast(2).Aiming(3), compare: (*round).casUnary, Effort: Effort{Callers: 256}},
	{Name: "etcd-cas", title: "CAS with etcd's client", unit: "/s", target: report.AtLeast(2), compare: (*round).cas, Effort: Effort{Callers: 256}, viaEtcd: true},
	{Name: "etcd-get", title: "Reads with etcd's client", unit: "/s", target: report.AtLeast(1.5), compare: (*round).get, Effort: Effort{Callers: 256}, viaEtcd: true},
	{Name: "cas-lone", title: "Latency of a lone CAS", unit: "ms", target: report.AtMost(0.65).Aiming(0.45), compare: (*round).casLone, Effort: Effort{Callers: 1}},
	{Name: "hot-key", title: "Increments of one key", unit: "/s", target: report.AtLeast(7).Aiming(10), compare: (*round).hotKey, Effort: Effort{Callers: 64}},
	{Name: "lock", title: "Lock acquisitions", unit: "/s", target: report.AtLeast(3), compare: (*round).lock, Effort: Effort{Callers: 16}},
	{Name: "queue", title: "Items through a queue", unit: "/s", target: report.AtLeast(5), compare: (*round).queue, Effort: Effort{Callers: 16}},
	{Name: "watch", title: "Write to event, p99", unit: "ms", target: report.AtMost(1).Aiming(0.7), compare: (*round).watch, Effort: Effort{Callers: 64, Duration: 5 * time.Second}},
	{Name: "crash", title: "Pause after a leader crash", unit: "ms", target: report.AtMost(0.05).Aiming(0.01), compare: (*round).crash, Effort: Effort{Rounds: 9}},
	{Name: "freeze", title: "Pause after a leader freeze", unit: "ms", target: report.AtMost(0.25).Aiming(0.14), compare: (*round).freeze, Effort: Effort{Rounds: 9}},
	{Name: "memory", title: "Memory of the leader", unit: "MiB", target: report.AtMost(0.5).Aiming(0.4), compare: (*round).memory},
}

// reports run when they are named.
var reports = []Row{
	{Name: "p99-one", report: pacedP99(report.Under(5)), Effort: Effort{nodes: 1, Callers: 256, Duration: 10 * time.Second}},
	{Name: "p99-three", report: pacedP99(report.Under(20)), Effort: Effort{Callers: 256, Duration: 10 * time.Second}},
	{Name: "first-try", report: (*round).firstTry, Effort: Effort{Callers: 64}},
	{Name: "scale", report: (*round).scale, Effort: Effort{Rounds: 1, Callers: 256, Duration: 10 * time.Second}},
	{Name: "ten-million", report: (*round).tenMillion, Effort: Effort{Rounds: 1, Callers: 256, Duration: 10 * time.Second}},
	{Name: "soak", report: (*round).soak, Effort: Effort{Rounds: 1, Callers: 256, Duration: 10 * time.Minute}},
	{Name: "idle", report: (*round).idle, Effort: Effort{Rounds: 1, Duration: 30 * time.Second}},
	{Name: "overload", report: (*round).overload, Effort: Effort{Rounds: 1, Callers: 80 * clientCallLimit, Duration: 20 * time.Second}},
}

// DefaultGroup is the group that runs unless rows are named.
const DefaultGroup = "comparisons"

// groups are names for several rows.
var groups = map[string][]Row{DefaultGroup: comparisons, "greedy": greedyRows, "tenants": usualTenantRows}

var all = slices.Concat(comparisons, reports, greedyRows, tenantRows)

// Names lists the groups and rows that [Choose] knows.
func Names() string {
	names := slices.Sorted(maps.Keys(groups))
	for _, r := range all {
		names = append(names, r.Name)
	}
	return strings.Join(names, ", ")
}

// Choose returns the rows and groups that a list names, with commas between. The fields that
// are set in override replace the rows' own.
func Choose(list string, override Effort) (chosen []Row, err error) {
	for name := range strings.SplitSeq(list, ",") {
		name = strings.TrimSpace(name)
		rows := groups[name]
		if i := slices.IndexFunc(all, func(r Row) bool { return r.Name == name }); i >= 0 {
			rows = all[i : i+1]
		}
		if rows == nil {
			return nil, fmt.Errorf("unknown row %q; choose from %s", name, Names())
		}
		for _, r := range rows {
			r.Effort = override.or(r.Effort).or(Effort{Rounds: 5, Duration: 3 * time.Second, nodes: 3})
			chosen = append(chosen, r)
		}
	}
	return chosen, nil
}

// Kind is the kind of the row's results.
func (r Row) Kind() report.Kind {
	switch {
	case r.compare != nil:
		return report.Comparison
	case r.greed != nil:
		return report.Beside
	}
	return report.Alone
}

// QuorateOnly reports whether etcd has nothing like the row.
func (r Row) QuorateOnly() bool { return r.report != nil || r.greed != nil && r.greed.quorateOnly() }
