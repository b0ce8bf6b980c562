package client

import (
	"context"
	"time"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// StatsRequest asks for the cluster's statistics. The zero value is fine.
type StatsRequest struct {
	// HotKeys is how many hot keys to list: up to 100. 0 means 10.
	HotKeys uint32
	// Tenants is how many tenants to list. 0 means 20.
	Tenants uint32
}

// StatsResponse adds up what each node has counted since it started.
type StatsResponse struct {
	// Requests counts requests of every kind, and Cas the CAS requests among them.
	Requests, Cas RequestStats
	// Operations has each kind of request that has been seen, such as "get".
	Operations map[string]RequestStats
	// Recent covers the last ten seconds.
	Recent IntervalStats
	// HotKeys has the keys with the most conflicts of late, hottest first.
	HotKeys []HotKey
	// Nodes has every member, by name. Those with a Problem are missing from the counts.
	Nodes  []NodeStats
	Usage  Usage
	Caches CacheStats

	// Tenant is the one that all of the above is about, or empty for the default one.
	Tenant string
	// Tenants has those that are nearest to a limit, of the TenantCount that the caller may see.
	// Only an admin in the default tenant sees others than its own. It is empty if that would
	// leave just the default tenant.
	Tenants     []TenantStats
	TenantCount uint32
	// Throttled has up to 100 callers that have been slowed, the latest first. Only an admin sees
	// others than itself.
	Throttled []Throttle
}

// TenantStats is a tenant's use, and its limits.
type TenantStats struct {
	// Name may be [DefaultTenant].
	Name  string
	Usage Usage
	// Rate is the most operations a second that it may make, or 0 for no limit.
	Rate int64
	// Requests counts its requests, and RecentRequests those in [StatsResponse.Recent].
	Requests, RecentRequests uint64
	Watches                  int64
}

// Throttle says how the nodes have slowed a caller, to be fair to others or to keep it to a rate limit.
type Throttle struct {
	// Tenant may be [DefaultTenant]. Token is empty for all callers without one.
	Tenant, Token string
	// Delayed counts the waits of its requests, or of groups of them, and Delay is how long in all.
	Delayed uint64
	Delay   time.Duration
	// Refused counts its requests that were refused as overloaded.
	Refused uint64
	// Quiet is how long ago either last happened, in whole seconds.
	Quiet time.Duration
}

// RequestStats counts requests by how they ended.
type RequestStats struct {
	// Total is the sum of the other counts.
	Total, Success, VersionMismatch, KeyNotFound uint64
	// ConditionNotMet counts transactions whose conditions did not all hold.
	ConditionNotMet uint64
	// Error counts the requests whose first answer was an error.
	Error uint64
	// The percentiles of the time that they took inside their node, within 7%.
	P50, P95, P99 time.Duration
}

// IntervalStats counts the requests that ended in a stretch of time.
type IntervalStats struct {
	Length        time.Duration
	Requests, Cas RequestStats
}

// HotKey is a key that writers contend for. Its counts start when it became hot.
type HotKey struct {
	Key string
	// Failures counts the writes whose condition on the key did not hold.
	Failures uint64
	// Retries counts the CAS requests with an Attempt above 0.
	Retries uint64
	// Heat is failures and retries, each halved for every 30 seconds of its age.
	Heat float64
}

// NodeStats is one member's share of the statistics.
type NodeStats struct {
	Name string
	// Problem says why the member did not answer. It is empty if it did.
	Problem  string
	Uptime   time.Duration
	Requests uint64
	Watches  int64
}

// Usage is how much a replica holds.
type Usage struct {
	Keys, Leases int64
	// Bytes is the size of the live keys and leases, which QuotaBytes bounds.
	Bytes, QuotaBytes, HistoryBytes int64
	// Version is the cluster's version.
	Version int64
}

// CacheStats says what coherent caches have cost.
type CacheStats struct {
	// Open is how many there are now.
	Open int64
	// Invalidations counts the lines that writes have taken away from them.
	Invalidations int64
	// Waits counts the writes that waited for a cache, and Waited is how long in all.
	Waits  int64
	Waited time.Duration
}

// Stats returns the statistics of the client's tenant, from the whole cluster. It works without
// a quorum.
func (c *Client) Stats(ctx context.Context, req StatsRequest) (StatsResponse, error) {
	wire, err := unary(ctx, c, pb.NewStatsServiceClient, pb.StatsServiceClient.Stats, &pb.StatsRequest{HotKeys: req.HotKeys, Tenants: req.Tenants}, nil)
	if err != nil {
		return StatsResponse{}, err
	}
	return statsOf(wire), nil
}

func statsOf(wire *pb.StatsResponse) StatsResponse {
	recent, caches := wire.GetRecent(), wire.GetCaches()
	res := StatsResponse{
		Requests: requestStatsOf(wire.GetRequests()), Cas: requestStatsOf(wire.GetCas()), Operations: map[string]RequestStats{},
		Recent: IntervalStats{
			Length:   time.Duration(recent.GetSeconds()) * time.Second,
			Requests: requestStatsOf(recent.GetRequests()), Cas: requestStatsOf(recent.GetCas()),
		},
		Usage: usageOf(wire.GetUsage()), Tenant: wire.GetTenant(), TenantCount: wire.GetTenantCount(),
		Caches: CacheStats{
			Open: caches.GetOpen(), Invalidations: caches.GetInvalidations(),
			Waits: caches.GetWaits(), Waited: fromMicros(caches.GetWaitedUs()),
		},
	}
	for _, op := range wire.GetOperations() {
		res.Operations[op.GetName()] = requestStatsOf(op.GetRequests())
	}
	for _, k := range wire.GetHotKeys() {
		res.HotKeys = append(res.HotKeys, HotKey{Key: string(k.GetKey()), Failures: k.GetFailures(), Retries: k.GetRetries(), Heat: k.GetHeat()})
	}
	for _, n := range wire.GetNodes() {
		res.Nodes = append(res.Nodes, NodeStats{
			Name: n.GetName(), Problem: n.GetProblem(), Uptime: fromMillis(n.GetUptimeMs()),
			Requests: n.GetRequests(), Watches: n.GetWatches(),
		})
	}
	for _, t := range wire.GetTenants() {
		res.Tenants = append(res.Tenants, TenantStats{
			Name: t.GetName(), Usage: usageOf(t.GetUsage()), Rate: t.GetRate(),
			Requests: t.GetRequests(), RecentRequests: t.GetRecentRequests(), Watches: t.GetWatches(),
		})
	}
	for _, t := range wire.GetThrottled() {
		res.Throttled = append(res.Throttled, Throttle{
			Tenant: t.GetTenant(), Token: t.GetToken(), Delayed: t.GetDelayed(), Delay: fromMicros(t.GetDelayUs()),
			Refused: t.GetRefused(), Quiet: time.Duration(t.GetQuietSeconds()) * time.Second,
		})
	}
	return res
}

func usageOf(usage *pb.Usage) Usage {
	return Usage{
		Keys: usage.GetKeys(), Leases: usage.GetLeases(), Version: usage.GetVersion(),
		Bytes: usage.GetBytes(), QuotaBytes: usage.GetQuotaBytes(), HistoryBytes: usage.GetHistoryBytes(),
	}
}

func requestStatsOf(s *pb.RequestStats) RequestStats {
	return RequestStats{
		Total: s.GetTotal(), Success: s.GetSuccess(), VersionMismatch: s.GetVersionMismatch(),
		KeyNotFound: s.GetKeyNotFound(), ConditionNotMet: s.GetConditionNotMet(), Error: s.GetError(),
		P50: fromMicros(s.GetLatency().GetP50Us()),
		P95: fromMicros(s.GetLatency().GetP95Us()),
		P99: fromMicros(s.GetLatency().GetP99Us()),
	}
}
