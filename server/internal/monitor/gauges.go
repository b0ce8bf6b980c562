package monitor

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/quorate-kv/quorate/raftstore"
	"github.com/quorate-kv/quorate/server/internal/admin"
	"github.com/quorate-kv/quorate/server/internal/admission"
)

// gauges is the state of a node at one moment. It is a [prometheus.Collector].
type gauges []prometheus.Metric

func (g gauges) Describe(descs chan<- *prometheus.Desc) { prometheus.DescribeByCollect(g, descs) }

func (g gauges) Collect(metrics chan<- prometheus.Metric) {
	for _, m := range g {
		metrics <- m
	}
}

func gauge[N int64 | uint64 | float64](name, help string, value N, labels prometheus.Labels) prometheus.Metric {
	return prometheus.MustNewConstMetric(prometheus.NewDesc(name, help, nil, labels), prometheus.GaugeValue, float64(value))
}

func counter(name, help string, value float64, labels prometheus.Labels) prometheus.Metric {
	return prometheus.MustNewConstMetric(prometheus.NewDesc(name, help, nil, labels), prometheus.CounterValue, value)
}

func oneIf(holds bool) int64 {
	if holds {
		return 1
	}
	return 0
}

// gauges describes the cluster, and what one tenant holds.
func (m *Monitor) gauges(tenant int64, store *raftstore.Store, health admin.Health) gauges {
	lead, _ := store.Leadership()
	progress, usage, waits := store.Progress(), m.machine.Keyspace(tenant).Usage(), m.caches.Waits(tenant)
	_, version := m.machine.Position()
	g := gauges{
		gauge("quorate_healthy", "Whether this node's status calls the cluster healthy.", oneIf(health.Status.GetHealthy()), nil),
		gauge("quorate_raft_has_leader", "Whether this node knows a leader.", oneIf(lead.Leader.ID != ""), nil),
		gauge("quorate_raft_is_leader", "Whether this node leads.", oneIf(lead.Leading), nil),
		gauge("quorate_raft_term", "This node's Raft term.", progress.Term, nil),
		gauge("quorate_raft_last_index", "The last entry of this node's log.", progress.LastIndex, nil),
		gauge("quorate_raft_applied_index", "The last entry that this node has applied.", progress.Applied, nil),
		gauge("quorate_log_stalled_seconds", "How long the write to the log that is under way has taken.", progress.Stalled.Seconds(), nil),
		gauge("quorate_version", "The version that this node has reached.", version, nil),
		gauge("quorate_keys", "Live keys.", usage.Keys, nil),
		gauge("quorate_leases", "Live leases.", usage.Leases, nil),
		gauge("quorate_data_bytes", "The size of the live keys and leases.", usage.Bytes, nil),
		gauge("quorate_quota_bytes", "The most that the live keys and leases may take.", usage.QuotaBytes, nil),
		gauge("quorate_history_bytes", "The size of history.", usage.HistoryBytes, nil),
		gauge("quorate_retry_memory_bytes", "The size of the results that are kept for retries.", usage.ReceiptBytes, nil),
		gauge("quorate_state_diverged", "Whether this node's state differed from the others' at the last comparison.", oneIf(health.Diverged), nil),
		gauge("quorate_caches", "Coherent client caches that are open.", usage.Caches, nil),
		counter("quorate_cache_invalidations_total", "Lines that writes took from caches while this node led.", float64(waits.Notices), nil),
		counter("quorate_cache_waits_total", "Writes that waited for a cache while this node led.", float64(waits.Writes), nil),
		counter("quorate_cache_wait_seconds_total", "How long those writes waited.", float64(waits.Micros)/1e6, nil),
		gauge("quorate_watches", "Watches that this node serves.", m.watches(tenant), nil),
		gauge("quorate_client_memory_bytes", "What this node holds on its clients' behalf.", m.admission.Budget().Used(), nil),
		gauge("quorate_client_memory_limit_bytes", "The most that it may hold for them.", m.admission.Budget().Size(), nil),
		gauge("quorate_requests_in_flight", "Requests under way on this node, streams aside.", m.admission.Used(admission.Calls), nil),
	}
	for _, member := range health.Members {
		name := prometheus.Labels{"member": member.Name}
		g = append(g, gauge("quorate_member_reachable", "Whether a member answers this node.", oneIf(member.Problem == nil), name))
		if member.Problem == nil {
			g = append(g, gauge("quorate_member_lag_entries", "Log entries that a member has yet to apply.", member.Lag, name),
				gauge("quorate_member_write_seconds", "How long a write to a member's log takes.", member.WriteTime.Seconds(), name),
				gauge("quorate_member_round_trip_seconds", "A member's longest round trip to another.", member.RoundTrip.Seconds(), name))
		}
		for _, f := range admin.Faults() {
			labels := prometheus.Labels{"member": member.Name, "fault": string(f)}
			g = append(g, gauge("quorate_member_fault", "Whether this is the worst that is wrong with a member.", oneIf(member.Fault == f), labels))
		}
	}
	return g
}

// watches counts those of a tenant, and for the default tenant those of the whole node.
func (m *Monitor) watches(tenant int64) (open int64) {
	for id, activity := range m.requests.Activity() {
		if tenant == 0 || id == tenant {
			open += activity.Watches
		}
	}
	return open
}
