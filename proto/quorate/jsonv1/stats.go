package jsonv1

import "time"

// Stats adds up what each node has counted since it started.
type Stats struct {
	Cas     RequestStats `json:"cas"`
	HotKeys []HotKey     `json:"hot_keys"`
	// Requests counts requests of every kind, and Operations each kind that has been seen.
	Requests   RequestStats            `json:"requests"`
	Operations map[string]RequestStats `json:"operations"`
	// Recent covers the last ten seconds.
	Recent Interval    `json:"recent"`
	Nodes  []NodeStats `json:"nodes"`
	Usage  Usage       `json:"usage"`
	Caches CacheStats  `json:"caches"`
	// Timeline, oldest second first, and Leases are there if asked for.
	Timeline []Interval `json:"timeline,omitempty"`
	Leases   []Lease    `json:"leases,omitempty"`
	// Tenant is the one that all of the above is about. It is left out for the default tenant.
	Tenant string `json:"tenant,omitempty"`
	// Tenants has those that are nearest to a limit, of the TenantCount that the reader may see.
	Tenants     []TenantStats `json:"tenants,omitempty"`
	TenantCount uint32        `json:"tenant_count,omitzero"`
	// Throttled has the callers that have been slowed, the latest first.
	Throttled []Throttle `json:"throttled,omitempty"`
}

// TenantStats is a tenant's use, and its limits.
type TenantStats struct {
	Name           string `json:"name"`
	Usage          Usage  `json:"usage"`
	Rate           int64  `json:"rate"` // 0 for no limit
	Requests       uint64 `json:"requests"`
	RecentRequests uint64 `json:"recent_requests"`
	Watches        int64  `json:"watches"`
}

// Throttle says how the nodes have slowed a caller, and how long ago they last did.
type Throttle struct {
	Tenant       string  `json:"tenant"`
	Token        string  `json:"token,omitempty"`
	Delayed      uint64  `json:"delayed"`
	DelayMillis  float64 `json:"delay_ms"`
	Refused      uint64  `json:"refused"`
	QuietSeconds uint32  `json:"quiet_seconds"`
}

// RequestStats counts requests by how they ended.
type RequestStats struct {
	Total           uint64  `json:"total"`
	Success         uint64  `json:"success"`
	VersionMismatch uint64  `json:"version_mismatch"`
	KeyNotFound     uint64  `json:"key_not_found"`
	ConditionNotMet uint64  `json:"condition_not_met,omitzero"` // of transactions only
	Error           uint64  `json:"error"`
	Latency         Latency `json:"latency_ms"`
}

// Latency has percentiles in milliseconds.
type Latency struct {
	P50 float64 `json:"p50"`
	P95 float64 `json:"p95"`
	P99 float64 `json:"p99"`
}

// NewLatency returns the JSON form of percentiles.
func NewLatency(p50, p95, p99 time.Duration) Latency {
	const ms = float64(time.Millisecond)
	return Latency{float64(p50) / ms, float64(p95) / ms, float64(p99) / ms}
}

// Interval counts the requests that ended in a stretch of time.
type Interval struct {
	Seconds  uint32       `json:"seconds"`
	Requests RequestStats `json:"requests"`
	Cas      RequestStats `json:"cas"`
}

// HotKey is a key that writers contend for.
type HotKey struct {
	Key
	Failures uint64  `json:"failures"`
	Retries  uint64  `json:"retries"`
	Heat     float64 `json:"heat"`
}

// NodeStats is one member's share. One with a Problem is missing from the counts.
type NodeStats struct {
	Name         string `json:"name"`
	Problem      string `json:"problem,omitzero"`
	UptimeMillis int64  `json:"uptime_ms"`
	Requests     uint64 `json:"requests"`
	Watches      int64  `json:"watches"`
}

// Usage is how much a replica holds.
type Usage struct {
	Keys         int64 `json:"keys"`
	Leases       int64 `json:"leases"`
	Bytes        int64 `json:"bytes"`
	QuotaBytes   int64 `json:"quota_bytes"`
	HistoryBytes int64 `json:"history_bytes"`
	Version      int64 `json:"version"`
}

// CacheStats says what coherent caches have cost.
type CacheStats struct {
	Open int64 `json:"open"`
	// Invalidations counts the lines that writes took away, and Waits the writes that
	// waited for a cache.
	Invalidations int64   `json:"invalidations"`
	Waits         int64   `json:"waits"`
	WaitedMillis  float64 `json:"waited_ms"`
}
