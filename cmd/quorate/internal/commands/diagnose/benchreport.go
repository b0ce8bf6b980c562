package diagnose

import (
	"fmt"
	"math"
	"time"

	"github.com/quorate-kv/quorate/cmd/internal/load"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/bench"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/output"
)

// benchReport is the result of `quorate bench`, as in JSON.
type benchReport struct {
	Workload    string       `json:"workload"`
	Callers     int          `json:"callers"`
	Rate        int64        `json:"rate,omitempty"`
	ValueBytes  int          `json:"value_bytes"`
	Seconds     float64      `json:"seconds"`
	Succeeded   int64        `json:"succeeded"`
	Failed      int64        `json:"failed"`
	Missed      int64        `json:"missed"`
	PerSecond   float64      `json:"per_second"`
	Latency     benchLatency `json:"latency_ms,omitzero"`
	Interrupted bool         `json:"interrupted,omitempty"`
}

type benchLatency struct {
	P50  float64 `json:"p50"`
	P95  float64 `json:"p95"`
	P99  float64 `json:"p99"`
	P999 float64 `json:"p999"`
	Max  float64 `json:"max"`
}

func newBenchReport(config bench.Config, result bench.Result, interrupted bool) benchReport {
	failed, _ := result.Failed() // the caller reports the error
	ms := func(percent float64) float64 { return load.Milliseconds(result.Timed.Percentile(percent)) }
	return benchReport{
		Workload: config.Workload, Callers: config.Callers, Rate: config.Rate, ValueBytes: config.ValueBytes,
		Seconds: float64(result.Elapsed.Milliseconds()) / 1000, PerSecond: math.Round(result.PerSecond()*10) / 10,
		Succeeded: result.Latency.Count(), Failed: failed, Missed: result.Missed,
		Latency: benchLatency{ms(50), ms(95), ms(99), ms(99.9), ms(100)}, Interrupted: interrupted,
	}
}

func printBench(out *output.Printer, r benchReport) {
	if r.Missed > 0 {
		out.Notef("%d calls were due but never made, so the true latency at this rate is higher; lower --rate, or raise --callers", r.Missed)
	}
	if out.IsJSON {
		out.JSON(r)
		return
	}
	fields := []string{r.Workload, fmt.Sprintf("%.1fs", r.Seconds), output.Decimal(r.Succeeded), output.Decimal(r.Failed), fmt.Sprintf("%.0f", r.PerSecond)}
	for _, ms := range []float64{r.Latency.P50, r.Latency.P95, r.Latency.P99, r.Latency.P999, r.Latency.Max} {
		if r.Succeeded == 0 {
			fields = append(fields, "-")
		} else {
			fields = append(fields, fmt.Sprintf("%.2fms", ms))
		}
	}
	out.AlignedRow("WORKLOAD", "TIME", "SUCCEEDED", "FAILED", "PER SECOND", "P50", "P95", "P99", "P99.9", "MAX")
	out.AlignedRow(fields...)
}

// showBenchProgress notes each second how the run goes, until stop is called.
func showBenchProgress(tally *load.Tally, out *output.Printer) (stop func()) {
	start := time.Now()
	lastTime, lastCount := start, int64(0)
	return load.Every(time.Second, func() {
		now, count := time.Now(), tally.Latency.Count()
		failed, _ := tally.Failed() // the first error is reported at the end
		out.Notef("%v: %.0f calls/s; so far %d succeeded, %d failed, p99 %.2fms", now.Sub(start).Round(time.Second),
			float64(count-lastCount)/now.Sub(lastTime).Seconds(), count, failed, load.Milliseconds(tally.Latency.Percentile(99)))
		lastTime, lastCount = now, count
	})
}
