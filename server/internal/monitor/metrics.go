package monitor

import (
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/raftstore"
	"github.com/quorate-kv/quorate/server/internal/admin"
	"github.com/quorate-kv/quorate/server/internal/auth"
)

// metrics is what a node counts for Prometheus as it happens. Each node has a
// registry of its own, since one process can hold several.
type metrics struct {
	registry                          *prometheus.Registry
	errors                            *prometheus.CounterVec
	copies, leaderChanges             prometheus.Counter
	fsyncs, batchCommands, batchBytes prometheus.Histogram
}

func newMetrics(droppedLogLines func() uint64) *metrics {
	counter := func(name, help string) prometheus.Counter {
		return prometheus.NewCounter(prometheus.CounterOpts{Name: name, Help: help})
	}
	histogram := func(name, help string, bounds []float64) prometheus.Histogram {
		return prometheus.NewHistogram(prometheus.HistogramOpts{Name: name, Help: help, Buckets: bounds})
	}
	m := &metrics{
		registry: prometheus.NewRegistry(),
		errors: prometheus.NewCounterVec(prometheus.CounterOpts{
			Name: "quorate_request_errors_total", Help: "Requests that ended in an error, by its code.",
		}, []string{"code"}),
		copies:        counter("quorate_request_copies_total", "Copies of requests that had been counted already."),
		leaderChanges: counter("quorate_raft_leader_changes_total", "Elections whose winner this node has heard from."),
		fsyncs: histogram("quorate_log_flush_duration_seconds", "How long it took to write entries to the log and fsync them.",
			prometheus.ExponentialBuckets(0.000125, 2, 16)),
		batchCommands: histogram("quorate_log_batch_commands", "Commands in each log entry that this node proposed.",
			prometheus.ExponentialBuckets(1, 2, 13)),
		batchBytes: histogram("quorate_log_batch_bytes", "The size of the commands in each log entry that this node proposed.",
			prometheus.ExponentialBuckets(64, 4, 9)),
	}
	for code := range pb.ErrorCode_name {
		m.errors.WithLabelValues(codeLabel(pb.ErrorCode(code))) // so that the first error shows as a rise
	}
	m.registry.MustRegister(
		m.errors, m.copies, m.leaderChanges, m.fsyncs, m.batchCommands, m.batchBytes,
		collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
	)
	if droppedLogLines != nil {
		m.registry.MustRegister(prometheus.NewCounterFunc(prometheus.CounterOpts{
			Name: "quorate_log_lines_dropped_total", Help: "Log lines that this node's output did not take.",
		}, func() float64 { return float64(droppedLogLines()) }))
	}
	return m
}

func codeLabel(code pb.ErrorCode) string {
	return strings.ToLower(strings.TrimPrefix(code.String(), "ERROR_CODE_"))
}

func (m *metrics) failed(code pb.ErrorCode) { m.errors.WithLabelValues(codeLabel(code)).Inc() }

// Flushed, Proposed and Elected implement raftstore.Meter.

func (m *metrics) Flushed(took time.Duration) { m.fsyncs.Observe(took.Seconds()) }

func (m *metrics) Proposed(commands, bytes int) {
	m.batchCommands.Observe(float64(commands))
	m.batchBytes.Observe(float64(bytes))
}

func (m *metrics) Elected() { m.leaderChanges.Inc() }

// Export adds metrics that other parts of the node keep.
func (m *Monitor) Export(more ...prometheus.Collector) { m.metrics.registry.MustRegister(more...) }

// Meter returns what raftstore must tell of its work.
func (m *Monitor) Meter() raftstore.Meter { return m.metrics }

// Metrics returns this node's metrics for one scrape. What is counted for the node as a whole
// goes only to the default tenant.
func (m *Monitor) Metrics(caller auth.Caller, store *raftstore.Store, health admin.Health) (prometheus.Gatherer, error) {
	tenant, now := caller.Tenant().ID, prometheus.NewRegistry()
	err := now.Register(slices.Concat(m.gauges(tenant, store, health), m.tenantGauges(caller), m.throttleGauges(caller)))
	if tenant != 0 {
		return now, errors.Join(err, now.Register(m.requests.Recorder(tenant).Totals()))
	}
	return prometheus.Gatherers{m.metrics.registry, now}, errors.Join(err, now.Register(m.requests.Totals()))
}
