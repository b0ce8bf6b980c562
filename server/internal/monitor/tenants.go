package monitor

import (
	"cmp"
	"slices"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/quorate-kv/quorate/fsm"
	"github.com/quorate-kv/quorate/internal/command"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/auth"
	"github.com/quorate-kv/quorate/server/internal/stats"
)

// seesAllTenants reports whether a caller may know of other tenants than the one that it acts in.
func seesAllTenants(caller auth.Caller) bool {
	return caller.Tenant().ID == 0 && caller.Authorize(auth.Admin()) == nil
}

// visibleTenants returns the tenants that a caller may know of, in no order.
func (m *Monitor) visibleTenants(caller auth.Caller) []fsm.Tenant {
	own, _ := m.machine.Keyspace(caller.Tenant().ID).Tenant()
	if seesAllTenants(caller) {
		return append(m.machine.OtherTenants(), own)
	}
	return []fsm.Tenant{own}
}

func tenantName(t fsm.Tenant) string { return cmp.Or(t.Name, command.DefaultTenant) }

// usage returns what a tenant holds on this node.
func (m *Monitor) usage(tenant int64) *pb.Usage {
	usage := m.machine.Keyspace(tenant).Usage()
	_, version := m.machine.Position()
	return &pb.Usage{
		Keys: usage.Keys, Bytes: usage.Bytes, QuotaBytes: usage.QuotaBytes,
		Leases: usage.Leases, HistoryBytes: usage.HistoryBytes, Version: version,
	}
}

// tenantStats adds up the reports for each tenant that a caller may know of, and returns those
// first that are nearest to a limit. It returns none where the default tenant is the only one.
func (m *Monitor) tenantStats(caller auth.Caller, reports []nodeReport) (all []*pb.TenantStats) {
	tenants := m.visibleTenants(caller)
	if len(tenants) == 1 && tenants[0].ID == 0 {
		return nil
	}
	for _, t := range tenants {
		row := &pb.TenantStats{Name: tenantName(t), Usage: m.usage(t.ID), Rate: t.Rate}
		for _, report := range reports {
			activity := report.Tenants[t.ID]
			row.Requests += activity.Requests
			row.RecentRequests += activity.RecentRequests
			row.Watches += activity.Watches
		}
		all = append(all, row)
	}
	slices.SortFunc(all, func(a, b *pb.TenantStats) int {
		return cmp.Or(cmp.Compare(shareOfLimits(b), shareOfLimits(a)), cmp.Compare(b.RecentRequests, a.RecentRequests), cmp.Compare(a.Name, b.Name))
	})
	return all
}

// shareOfLimits returns how much a tenant uses of the limit that it is nearest to.
func shareOfLimits(t *pb.TenantStats) float64 {
	share := float64(t.Usage.Bytes) / float64(max(t.Usage.QuotaBytes, 1))
	if t.Rate > 0 {
		share = max(share, float64(t.RecentRequests)/stats.RecentSeconds/float64(t.Rate))
	}
	return share
}

// tenantGauges has a few series for each tenant that a caller may know of.
func (m *Monitor) tenantGauges(caller auth.Caller) (g gauges) {
	activity := m.requests.Activity()
	for _, t := range m.visibleTenants(caller) {
		usage, name := m.usage(t.ID), prometheus.Labels{"tenant": tenantName(t)}
		g = append(g,
			gauge("quorate_tenant_keys", "A tenant's live keys.", usage.Keys, name),
			gauge("quorate_tenant_data_bytes", "The size of a tenant's live keys and leases.", usage.Bytes, name),
			gauge("quorate_tenant_quota_bytes", "The most that a tenant's live keys and leases may take.", usage.QuotaBytes, name),
			gauge("quorate_tenant_history_bytes", "The size of a tenant's history.", usage.HistoryBytes, name),
			gauge("quorate_tenant_rate_limit", "The most operations a second that a tenant may make, or 0 for no limit.", t.Rate, name),
			counter("quorate_tenant_requests_total", "Requests that a tenant sent to this node.", float64(activity[t.ID].Requests), name),
		)
	}
	return g
}
