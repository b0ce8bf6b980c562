package server

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/quorate-kv/quorate/server/internal/backup"
)

// metrics returns those of the parts that a node may run without.
func (n *Node) metrics(backups *backup.Schedule) (all []prometheus.Collector) {
	gauge := func(name, help string, value func() float64) {
		all = append(all, prometheus.NewGaugeFunc(prometheus.GaugeOpts{Name: name, Help: help}, value))
	}
	counter := func(name, help string, value func() uint64) {
		all = append(all, prometheus.NewCounterFunc(prometheus.CounterOpts{Name: name, Help: help}, func() float64 { return float64(value()) }))
	}
	if backups != nil {
		gauge("quorate_backup_age_seconds", "How old the newest scheduled backup is or, without one, this node's run.", func() float64 { return backups.Age().Seconds() })
		counter("quorate_backup_failures_total", "Scheduled backups that failed.", backups.Failures)
	}
	if n.tls != nil {
		gauge("quorate_certificate_expiry_timestamp_seconds", "When this node's certificate expires, or its CA's if that is sooner.",
			func() float64 { return float64(n.tls.Expires().Unix()) })
	}
	if n.audit != nil {
		counter("quorate_audit_lines_dropped_total", "Lines that this node's audit log did not take.", n.audit.Dropped)
	}
	return all
}
