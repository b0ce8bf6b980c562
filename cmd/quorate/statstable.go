package main

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"time"

	"github.com/quorate-kv/quorate/client"
)

func printStats(out *printer, stats client.StatsResponse) {
	if out.isJSON {
		out.json(statsJSON(stats))
		return
	}
	printRequestStats(out, stats)
	out.alignedRow()
	printHotKeys(out, stats.HotKeys)
	out.alignedRow()
	printNodeStats(out, stats.Nodes)
	out.alignedRow()
	if caches := stats.Caches; caches != (client.CacheStats{}) {
		out.alignedRow(fmt.Sprintf("caches %d, invalidations %d, writes that waited %d (%v in all)",
			caches.Open, caches.Invalidations, caches.Waits, caches.Waited))
	}
	usage := stats.Usage
	out.alignedRow(fmt.Sprintf("keys %d, leases %d, data %s of %s, version %d",
		usage.Keys, usage.Leases, roughSize(usage.Bytes), roughSize(usage.QuotaBytes), usage.Version))
}

func printRequestStats(out *printer, stats client.StatsResponse) {
	row := func(name string, s client.RequestStats) {
		cells := []string{name}
		for _, n := range []uint64{s.Total, s.Success, s.VersionMismatch + s.ConditionNotMet, s.KeyNotFound, s.Error} {
			cells = append(cells, strconv.FormatUint(n, 10))
		}
		for _, d := range []time.Duration{s.P50, s.P95, s.P99} {
			cells = append(cells, latencyText(s, d))
		}
		out.alignedRow(cells...)
	}
	out.alignedRow("REQUEST", "TOTAL", "SUCCESS", "MISMATCH", "NOT FOUND", "ERROR", "P50", "P95", "P99")
	row("cas", stats.Cas)
	for _, name := range slices.Sorted(maps.Keys(stats.Operations)) {
		if name != "cas" {
			row(name, stats.Operations[name])
		}
	}
	row("all", stats.Requests)

	if recent := stats.Recent; recent.Length > 0 {
		perSecond := func(n uint64) float64 { return float64(n) / recent.Length.Seconds() }
		out.alignedRow()
		out.alignedRow(fmt.Sprintf("last %v: %.1f requests/s, %.1f CAS/s, %.1f CAS conflicts/s, p99 %s",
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
func printHotKeys(out *printer, keys []client.HotKey) {
	if len(keys) == 0 {
		out.alignedRow("no hot keys")
		return
	}
	out.alignedRow("HEAT", "FAILURES", "RETRIES", "HOT KEY")
	for _, k := range keys {
		out.alignedRow(fmt.Sprintf("%.1f", k.Heat), strconv.FormatUint(k.Failures, 10), strconv.FormatUint(k.Retries, 10), k.Key)
	}
}

func printNodeStats(out *printer, nodes []client.NodeStats) {
	out.alignedRow("NODE", "REQUESTS", "WATCHES", "UP")
	for _, n := range nodes {
		if n.Problem != "" {
			out.alignedRow(n.Name, "-", "-", "not counted: "+n.Problem)
		} else {
			out.alignedRow(n.Name, strconv.FormatUint(n.Requests, 10), decimal(n.Watches), n.Uptime.Round(time.Second).String())
		}
	}
}
