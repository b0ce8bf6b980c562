package core

import (
	"context"

	"github.com/prometheus/client_golang/prometheus"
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

func counter(name, help string, value float64) prometheus.Metric {
	return prometheus.MustNewConstMetric(prometheus.NewDesc(name, help, nil, nil), prometheus.CounterValue, value)
}

func oneIf(holds bool) int64 {
	if holds {
		return 1
	}
	return 0
}

func (c *Core) gauges(ctx context.Context) gauges {
	members, _ := c.store.Status(ctx) // a blank node has none
	lead, _ := c.store.Leadership()
	progress, usage := c.store.Progress(), c.machine.Usage()
	_, version := c.machine.Position()
	g := gauges{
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
		gauge("quorate_state_diverged", "Whether this node's state differed from the others' at the last comparison.", oneIf(c.auditor.differs()), nil),
		gauge("quorate_caches", "Coherent client caches that are open.", usage.Caches, nil),
		counter("quorate_cache_invalidations_total", "Lines that writes took from caches while this node led.", float64(c.cacheWaits.notices.Load())),
		counter("quorate_cache_waits_total", "Writes that waited for a cache while this node led.", float64(c.cacheWaits.writes.Load())),
		counter("quorate_cache_wait_seconds_total", "How long those writes waited.", float64(c.cacheWaits.micros.Load())/1e6),
		gauge("quorate_watches", "Watches that this node serves.", c.admission.watches.Load(), nil),
		gauge("quorate_requests_in_flight", "Requests under way on this node, streams aside.", c.admission.calls.Load(), nil),
	}
	for _, m := range members {
		name := prometheus.Labels{"member": m.Name}
		g = append(g, gauge("quorate_member_reachable", "Whether a member answers this node.", oneIf(m.Problem == nil), name))
		if m.Problem == nil {
			g = append(g, gauge("quorate_member_lag_entries", "Log entries that a member has yet to apply.", m.Lag, name))
		}
	}
	return g
}
