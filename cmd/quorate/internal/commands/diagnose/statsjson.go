package diagnose

import (
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/proto/quorate/jsonv1"
)

func statsJSON(stats client.StatsResponse) jsonv1.Stats {
	converted := jsonv1.Stats{
		Cas: requestStatsJSON(stats.Cas), Requests: requestStatsJSON(stats.Requests), Usage: jsonv1.Usage(stats.Usage),
		HotKeys: []jsonv1.HotKey{}, Operations: map[string]jsonv1.RequestStats{}, Tenant: stats.Tenant, TenantCount: stats.TenantCount,
		Recent: jsonv1.Interval{
			Seconds:  uint32(stats.Recent.Length / time.Second),
			Requests: requestStatsJSON(stats.Recent.Requests), Cas: requestStatsJSON(stats.Recent.Cas),
		},
		Caches: jsonv1.CacheStats{
			Open: stats.Caches.Open, Invalidations: stats.Caches.Invalidations,
			Waits: stats.Caches.Waits, WaitedMillis: float64(stats.Caches.Waited) / float64(time.Millisecond),
		},
	}
	for _, k := range stats.HotKeys {
		converted.HotKeys = append(converted.HotKeys, jsonv1.HotKey{Key: jsonv1.NewKey(k.Key), Failures: k.Failures, Retries: k.Retries, Heat: k.Heat})
	}
	for name, op := range stats.Operations {
		converted.Operations[name] = requestStatsJSON(op)
	}
	for _, n := range stats.Nodes {
		converted.Nodes = append(converted.Nodes, jsonv1.NodeStats{
			Name: n.Name, Problem: n.Problem, UptimeMillis: n.Uptime.Milliseconds(), Requests: n.Requests, Watches: n.Watches,
		})
	}
	for _, t := range stats.Tenants {
		converted.Tenants = append(converted.Tenants, jsonv1.TenantStats{
			Name: t.Name, Usage: jsonv1.Usage(t.Usage), Rate: t.Rate, Requests: t.Requests, RecentRequests: t.RecentRequests, Watches: t.Watches,
		})
	}
	for _, t := range stats.Throttled {
		converted.Throttled = append(converted.Throttled, jsonv1.Throttle{
			Tenant: t.Tenant, Token: t.Token, Delayed: t.Delayed, DelayMillis: float64(t.Delay) / float64(time.Millisecond),
			Refused: t.Refused, QuietSeconds: uint32(t.Quiet / time.Second),
		})
	}
	return converted
}

func requestStatsJSON(s client.RequestStats) jsonv1.RequestStats {
	return jsonv1.RequestStats{
		Total: s.Total, Success: s.Success, VersionMismatch: s.VersionMismatch, KeyNotFound: s.KeyNotFound,
		ConditionNotMet: s.ConditionNotMet, Error: s.Error, Latency: jsonv1.NewLatency(s.P50, s.P95, s.P99),
	}
}
