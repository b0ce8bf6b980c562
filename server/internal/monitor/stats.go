package monitor

import (
	"cmp"
	"context"
	"encoding/json"
	"slices"

	"google.golang.org/protobuf/proto"

	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/apierror"
	"github.com/quorate-kv/quorate/server/internal/auth"
	"github.com/quorate-kv/quorate/server/internal/forward"
	"github.com/quorate-kv/quorate/server/internal/stats"
)

const (
	defaultHotKeys  = 10
	defaultTenants  = 20
	maxListedLeases = 500
)

// nodeReport is a node's counts, as it sends them to another.
type nodeReport struct {
	stats.Report
	Invalidations int64 `json:"invalidations"`
	CacheWaits    int64 `json:"cache_waits"`
	CacheWaitedUS int64 `json:"cache_waited_us"`
	// These have the tenant that was asked about, or all tenants.
	Tenants   map[int64]stats.Activity `json:"tenants,omitempty"`
	Throttles []throttle               `json:"throttles,omitempty"`
}

// CheckStats validates a request for Monitor.Stats.
func CheckStats(req *pb.StatsRequest) error {
	return cmp.Or(
		atMost(req.HotKeys, stats.MaxHotKeys, "hot keys"),
		atMost(req.TimelineSeconds, stats.MaxTimelineSeconds, "seconds of timeline"),
		atMost(req.Leases, maxListedLeases, "leases"),
	)
}

func atMost(asked, limit uint32, what string) error {
	if asked > limit {
		return apierror.Invalid("%d %s are too many: the limit is %d", asked, what, limit)
	}
	return nil
}

// Stats adds up the counts of every member that answers, and names those that do not. It has only
// what the caller may see, and lists no leases.
func (m *Monitor) Stats(ctx context.Context, members forward.Members, caller auth.Caller, req *pb.StatsRequest) (*pb.StatsResponse, error) {
	tenant := caller.Tenant()
	nodes, reports, err := ask(ctx, members, &logv1.StatsQuestion{TimelineSeconds: req.TimelineSeconds, Tenant: tenant.ID, AllTenants: seesAllTenants(caller)})
	if err != nil {
		return nil, apierror.FromRead(err)
	}
	var (
		requests []stats.Report
		slowed   []throttle
		caches   = &pb.CacheStats{Open: m.machine.Keyspace(tenant.ID).Usage().Caches}
	)
	for _, report := range reports {
		requests, slowed = append(requests, report.Report), append(slowed, report.Throttles...)
		caches.Invalidations += report.Invalidations
		caches.Waits += report.CacheWaits
		caches.WaitedUs += report.CacheWaitedUS
	}
	resp := stats.Summarize(requests, int(cmp.Or(req.HotKeys, defaultHotKeys)), int(req.TimelineSeconds))
	resp.HotKeys = slices.DeleteFunc(resp.HotKeys, func(hot *pb.HotKey) bool {
		return caller.Authorize(auth.ToRead(pb.SingleKeyRange(hot.Key))) != nil
	})
	resp.Tenant, resp.Nodes, resp.Caches, resp.Usage = tenant.Name, nodes, caches, m.usage(tenant.ID)

	tenants, throttled := m.tenantStats(caller, reports), m.visibleThrottles(caller, slowed)
	resp.TenantCount = uint32(len(tenants))
	resp.Tenants = tenants[:min(resp.TenantCount, cmp.Or(req.Tenants, defaultTenants))]
	resp.Throttled = throttled[:min(len(throttled), maxListedThrottles)]
	return resp, nil
}

// ask returns a row for each member, and the report of each that has answered.
func ask(ctx context.Context, members forward.Members, question *logv1.StatsQuestion) (nodes []*pb.NodeStats, reports []nodeReport, _ error) {
	encoded, err := proto.Marshal(question)
	if err != nil {
		return nil, nil, err
	}
	answers, err := members.OnEach(ctx, forward.OpStats, encoded)
	for _, answer := range answers {
		var report nodeReport
		if answer.Err == nil {
			answer.Err = json.Unmarshal(answer.Body, &report)
		}
		if answer.Err != nil {
			nodes = append(nodes, &pb.NodeStats{Name: answer.Name, Problem: apierror.FromStore(answer.Err).Message})
			continue
		}
		reports = append(reports, report)
		nodes = append(nodes, &pb.NodeStats{
			Name: answer.Name, UptimeMs: report.Uptime.Milliseconds(), Requests: report.Requests(), Watches: report.Watches,
		})
	}
	return nodes, reports, err
}

// Report answers [forward.OpStats] for this node.
func (m *Monitor) Report(encoded []byte) ([]byte, error) {
	q := new(logv1.StatsQuestion)
	if err := proto.Unmarshal(encoded, q); err != nil {
		return nil, err
	}
	waits := m.caches.Waits(q.Tenant)
	report := nodeReport{
		Report:        m.requests.Report(q.Tenant, int(q.TimelineSeconds)),
		Invalidations: waits.Notices, CacheWaits: waits.Writes, CacheWaitedUS: waits.Micros,
		Throttles: m.throttles.current(),
	}
	if q.AllTenants {
		report.Tenants = m.requests.Activity()
	} else {
		report.Tenants = map[int64]stats.Activity{q.Tenant: m.requests.Recorder(q.Tenant).Activity()}
		report.Throttles = slices.DeleteFunc(report.Throttles, func(t throttle) bool { return t.Tenant != q.Tenant })
	}
	return json.Marshal(report)
}
