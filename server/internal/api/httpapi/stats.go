package httpapi

import (
	"time"

	"github.com/quorate-kv/quorate/proto/quorate/jsonv1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

func statsJSON(wire *pb.StatsResponse) jsonv1.Stats {
	caches := wire.GetCaches()
	s := jsonv1.Stats{
		Cas: requestStatsJSON(wire.GetCas()), Requests: requestStatsJSON(wire.GetRequests()), Recent: intervalJSON(wire.GetRecent()),
		HotKeys: []jsonv1.HotKey{}, Operations: map[string]jsonv1.RequestStats{},
		Usage: usageJSON(wire.GetUsage()), Tenant: wire.GetTenant(), TenantCount: wire.GetTenantCount(),
		Caches: jsonv1.CacheStats{
			Open: caches.GetOpen(), Invalidations: caches.GetInvalidations(),
			Waits: caches.GetWaits(), WaitedMillis: float64(caches.GetWaitedUs()) / 1000,
		},
	}
	for _, k := range wire.GetHotKeys() {
		s.HotKeys = append(s.HotKeys, jsonv1.HotKey{Key: jsonv1.NewKey(k.Key), Failures: k.Failures, Retries: k.Retries, Heat: k.Heat})
	}
	for _, op := range wire.GetOperations() {
		s.Operations[op.Name] = requestStatsJSON(op.Requests)
	}
	for _, n := range wire.GetNodes() {
		s.Nodes = append(s.Nodes, jsonv1.NodeStats{Name: n.Name, Problem: n.Problem, UptimeMillis: n.UptimeMs, Requests: n.Requests, Watches: n.Watches})
	}
	for _, second := range wire.GetTimeline() {
		s.Timeline = append(s.Timeline, intervalJSON(second))
	}
	for _, l := range wire.GetLeases() {
		s.Leases = append(s.Leases, leaseJSON(l))
	}
	for _, t := range wire.GetTenants() {
		s.Tenants = append(s.Tenants, jsonv1.TenantStats{
			Name: t.Name, Usage: usageJSON(t.Usage), Rate: t.Rate, Requests: t.Requests, RecentRequests: t.RecentRequests, Watches: t.Watches,
		})
	}
	for _, t := range wire.GetThrottled() {
		s.Throttled = append(s.Throttled, jsonv1.Throttle{
			Tenant: t.Tenant, Token: t.Token, Delayed: t.Delayed, DelayMillis: float64(t.DelayUs) / 1000, Refused: t.Refused, QuietSeconds: t.QuietSeconds,
		})
	}
	return s
}

func usageJSON(usage *pb.Usage) jsonv1.Usage {
	return jsonv1.Usage{
		Keys: usage.GetKeys(), Leases: usage.GetLeases(), Version: usage.GetVersion(),
		Bytes: usage.GetBytes(), QuotaBytes: usage.GetQuotaBytes(), HistoryBytes: usage.GetHistoryBytes(),
	}
}

func intervalJSON(v *pb.Interval) jsonv1.Interval {
	return jsonv1.Interval{Seconds: v.GetSeconds(), Requests: requestStatsJSON(v.GetRequests()), Cas: requestStatsJSON(v.GetCas())}
}

func requestStatsJSON(s *pb.RequestStats) jsonv1.RequestStats {
	const us = time.Microsecond
	l := s.GetLatency()
	return jsonv1.RequestStats{
		Total: s.GetTotal(), Success: s.GetSuccess(), VersionMismatch: s.GetVersionMismatch(),
		KeyNotFound: s.GetKeyNotFound(), ConditionNotMet: s.GetConditionNotMet(), Error: s.GetError(),
		Latency: jsonv1.NewLatency(time.Duration(l.GetP50Us())*us, time.Duration(l.GetP95Us())*us, time.Duration(l.GetP99Us())*us),
	}
}
