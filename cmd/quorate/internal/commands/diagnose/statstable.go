package diagnose

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/bytesize"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/output"
)

func printStats(out *output.Printer, stats client.StatsResponse) {
	if out.IsJSON {
		out.JSON(statsJSON(stats))
		return
	}
	if len(stats.Tenants) > 0 {
		out.AlignedRow("in the tenant " + cmp.Or(stats.Tenant, client.DefaultTenant))
		out.AlignedRow()
	}
	printRequestStats(out, stats)
	out.AlignedRow()
	printHotKeys(out, stats.HotKeys)
	out.AlignedRow()
	printNodeStats(out, stats.Nodes)
	out.AlignedRow()
	printTenants(out, stats)
	printThrottled(out, stats.Throttled)
	if caches := stats.Caches; caches != (client.CacheStats{}) {
		out.AlignedRow(fmt.Sprintf("caches %d, invalidations %d, writes that waited %d (%v in all)",
			caches.Open, caches.Invalidations, caches.Waits, caches.Waited))
	}
	usage := stats.Usage
	out.AlignedRow(fmt.Sprintf("keys %d, leases %d, data %s of %s, version %d",
		usage.Keys, usage.Leases, bytesize.Rough(usage.Bytes), bytesize.Rough(usage.QuotaBytes), usage.Version))
}

func printRequestStats(out *output.Printer, stats client.StatsResponse) {
	row := func(name string, s client.RequestStats) {
		fields := []string{name}
		for _, n := range []uint64{s.Total, s.Success, s.VersionMismatch + s.ConditionNotMet, s.KeyNotFound, s.Error} {
			fields = append(fields, strconv.FormatUint(n, 10))
		}
		for _, d := range []time.Duration{s.P50, s.P95, s.P99} {
			fields = append(fields, latencyText(s, d))
		}
		out.AlignedRow(fields...)
	}
	out.AlignedRow("REQUEST", "TOTAL", "SUCCESS", "MISMATCH", "NOT FOUND", "ERROR", "P50", "P95", "P99")
	row("cas", stats.Cas)
	for _, name := range slices.Sorted(maps.Keys(stats.Operations)) {
		if name != "cas" {
			row(name, stats.Operations[name])
		}
	}
	row("all", stats.Requests)

	if recent := stats.Recent; recent.Length > 0 {
		perSecond := func(n uint64) float64 { return float64(n) / recent.Length.Seconds() }
		out.AlignedRow()
		out.AlignedRow(fmt.Sprintf("last %v: %.1f requests/s, %.1f CAS/s, %.1f CAS conflicts/s, p99 %s",
			recent.Length, perSecond(recent.Requests.Total), perSecond(recent.Cas.Total),
			perSecond(recent.Cas.VersionMismatch+recent.Cas.KeyNotFound), latencyText(recent.Requests, recent.Requests.P99)))
	}
}

func latencyText(of client.RequestStats, d time.Duration) string {
	if of.Total == 0 {
		return "-"
	}
	return fmt.Sprintf("%.2fms", float64(d)/float64(time.Millisecond))
}

// printHotKeys puts the key last, where a long one pushes no column aside.
func printHotKeys(out *output.Printer, keys []client.HotKey) {
	if len(keys) == 0 {
		out.AlignedRow("no hot keys")
		return
	}
	out.AlignedRow("HEAT", "FAILURES", "RETRIES", "HOT KEY")
	for _, k := range keys {
		out.AlignedRow(fmt.Sprintf("%.1f", k.Heat), strconv.FormatUint(k.Failures, 10), strconv.FormatUint(k.Retries, 10), k.Key)
	}
}

func printNodeStats(out *output.Printer, nodes []client.NodeStats) {
	out.AlignedRow("NODE", "REQUESTS", "WATCHES", "UP")
	for _, n := range nodes {
		if n.Problem != "" {
			out.AlignedRow(n.Name, "-", "-", "not counted: "+n.Problem)
		} else {
			out.AlignedRow(n.Name, strconv.FormatUint(n.Requests, 10), output.Decimal(n.Watches), n.Uptime.Round(time.Second).String())
		}
	}
}

func printTenants(out *output.Printer, stats client.StatsResponse) {
	if len(stats.Tenants) == 0 {
		return
	}
	out.AlignedRow("TENANT", "KEYS", "DATA", "REQUESTS/S", "WATCHES")
	for _, t := range stats.Tenants {
		rate := fmt.Sprintf("%.1f", float64(t.RecentRequests)/max(stats.Recent.Length.Seconds(), 1))
		if t.Rate > 0 {
			rate += " of " + output.Decimal(t.Rate)
		}
		out.AlignedRow(t.Name, output.Decimal(t.Usage.Keys), bytesize.Rough(t.Usage.Bytes)+" of "+bytesize.Rough(t.Usage.QuotaBytes), rate, output.Decimal(t.Watches))
	}
	if more := int(stats.TenantCount) - len(stats.Tenants); more > 0 {
		out.AlignedRow(fmt.Sprintf("and %d more, further from their limits; see --tenants", more))
	}
	out.AlignedRow()
}

func printThrottled(out *output.Printer, throttled []client.Throttle) {
	if len(throttled) == 0 {
		return
	}
	out.AlignedRow("SLOWED TENANT", "TOKEN", "DELAYED", "IN ALL", "REFUSED", "LAST")
	for _, t := range throttled {
		out.AlignedRow(t.Tenant, cmp.Or(t.Token, "-"), strconv.FormatUint(t.Delayed, 10), t.Delay.Round(time.Millisecond).String(),
			strconv.FormatUint(t.Refused, 10), t.Quiet.String()+" ago")
	}
	out.AlignedRow()
}
