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
}

// RequestStats counts requests by how they ended.
type RequestStats struct {
	// Total is the sum of the other counts.
	Total, Success, VersionMismatch, KeyNotFound uint64
	// ConditionNotMet counts transactions whose conditions did not all hold.
	ConditionNotMet uint64
	// Error counts the requests whose first answer was not a verdict.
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

// Stats returns the statistics of the whole cluster. It works without a quorum.
func (c *Client) Stats(ctx context.Context, req StatsRequest) (StatsResponse, error) {
	wire, err := ask(ctx, c, pb.NewStatsServiceClient, pb.StatsServiceClient.Stats, &pb.StatsRequest{HotKeys: req.HotKeys})
	if err != nil {
		return StatsResponse{}, err
	}
	return statsOf(wire), nil
}

func statsOf(wire *pb.StatsResponse) StatsResponse {
	recent, usage, caches := wire.GetRecent(), wire.GetUsage(), wire.GetCaches()
	res := StatsResponse{
		Requests: requestStatsOf(wire.GetRequests()), Cas: requestStatsOf(wire.GetCas()), Operations: map[string]RequestStats{},
		Recent: IntervalStats{
			Length:   time.Duration(recent.GetSeconds()) * time.Second,
			Requests: requestStatsOf(recent.GetRequests()), Cas: requestStatsOf(recent.GetCas()),
		},
		Usage: Usage{
			Keys: usage.GetKeys(), Leases: usage.GetLeases(), Version: usage.GetVersion(),
			Bytes: usage.GetBytes(), QuotaBytes: usage.GetQuotaBytes(), HistoryBytes: usage.GetHistoryBytes(),
		},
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
	return res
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
