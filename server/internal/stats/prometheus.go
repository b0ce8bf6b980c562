package stats

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/quorate-kv/quorate/internal/command"
)

// Prometheus gets a bucket for each doubling from 64 µs to about 8 s.
const shortestBoundUS, longestBoundUS = 1 << 6, 1 << 23

var (
	requestsDesc = prometheus.NewDesc("quorate_requests_total",
		"Requests that clients sent to this node, by how they ended.", []string{"op", "outcome"}, nil)
	durationDesc = prometheus.NewDesc("quorate_request_duration_seconds",
		"How long requests took inside this node.", []string{"op"}, nil)
)

// Totals has the requests of each kind since the node started. It is a [prometheus.Collector].
type Totals [command.Kinds]struct {
	tally
	sumUS int64 // of their latencies
}

// Totals returns the requests that r has counted.
func (r *Recorder) Totals() *Totals {
	sum := new(Totals)
	r.addTo(sum)
	return sum
}

func (r *Recorder) addTo(sum *Totals) {
	for op := range command.Kinds {
		if c := r.ops[op].Load(); c != nil {
			sum[op].add(c.load())
			sum[op].sumUS += c.latency.sum.Load()
		}
	}
}

// Describe implements [prometheus.Collector].
func (*Totals) Describe(descs chan<- *prometheus.Desc) {
	descs <- requestsDesc
	descs <- durationDesc
}

// Collect implements [prometheus.Collector]. It leaves out keys, which have no bound.
func (totals *Totals) Collect(metrics chan<- prometheus.Metric) {
	const microsPerSecond = 1e6
	for op := range command.Kinds {
		name, t := op.String(), totals[op]
		for outcome, n := range t.Outcomes {
			metrics <- prometheus.MustNewConstMetric(requestsDesc, prometheus.CounterValue, float64(n), name, outcomeNames[outcome])
		}
		bounds := map[float64]uint64{}
		for us := int64(shortestBoundUS); us <= longestBoundUS; us *= 2 {
			bounds[float64(us)/microsPerSecond] = t.Latency.Below(scale.Bucket(us))
		}
		seconds := float64(t.sumUS) / microsPerSecond
		metrics <- prometheus.MustNewConstHistogram(durationDesc, t.Latency.Total(), seconds, bounds, name)
	}
}
