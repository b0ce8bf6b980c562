package greedy

import (
	"context"
	"time"
)

// Client is one kind of greed.
type Client struct {
	Name string
	// Unit is what [Outcome.Served] counts.
	Unit string
	// Callers and Duration are its usual size. A zero Duration leaves that to the caller.
	Callers  int
	Duration time.Duration
	// QuorateOnly says that etcd has nothing like it.
	QuorateOnly bool
	// ViaFollower says that it is at its worst on a follower. The others go to the leader.
	ViaFollower bool
	// ReadOnly says that it should have a token that may not write.
	ReadOnly bool
	// QuotaBytes, unless 0, says that it needs a tenant of its own, with that quota.
	QuotaBytes int64

	connections  int // of official clients, which the callers share
	prepare, act func(*session, context.Context) error
}

// Clients are the greedy clients. docs/bench.md describes each.
var Clients = []Client{
	{Name: "counts", Unit: "counts", Callers: 200, prepare: (*session).loadKeys, act: (*session).counts},
	{Name: "folders", Unit: "counts", Callers: 200, prepare: (*session).loadKeys, act: (*session).folders, QuorateOnly: true},
	{Name: "listings", Unit: "keys", Callers: 200, prepare: (*session).loadKeys, act: (*session).listings},
	{Name: "transactions", Unit: "txns", Callers: 4000, act: (*session).transactions},
	{Name: "connections", Unit: "txns", Callers: 4000, act: (*session).transactions, connections: 1000},
	{Name: "large-writes", Unit: "puts", Callers: 256, act: (*session).largeWrites},
	{Name: "renewals", Unit: "renewals", Callers: 16_000, prepare: (*session).grant, act: (*session).renewals, connections: 4},
	{Name: "client-ids", Unit: "txns", Callers: 4, act: (*session).emptyWithNewIDs, Duration: 15 * time.Second, QuorateOnly: true, ReadOnly: true},
	{Name: "writer-ids", Unit: "txns", Callers: 4, act: (*session).putsWithNewIDs, Duration: 15 * time.Second, QuorateOnly: true},
	{Name: "delete-prefix", Unit: "keys", Callers: 1, prepare: (*session).loadMoreKeys, act: (*session).deletePrefix},
	{Name: "revoke-lease", Unit: "keys", Callers: 1, prepare: (*session).loadLeasedKeys, act: (*session).revokeLease},
	{Name: "watchers", Unit: "events", Callers: 1000, act: (*session).watchers, connections: 10},
	{Name: "large-reads", Unit: "gets", Callers: 200, prepare: (*session).loadLargeValue, act: (*session).largeReads, ViaFollower: true},
	{Name: "unread-replies", Unit: "values", Callers: 1500, prepare: (*session).loadLargeValue, act: (*session).unreadReplies, ViaFollower: true},
	{Name: "stalled-http", Unit: "replies", Callers: 2000, prepare: (*session).loadLargeValue, act: (*session).stalledHTTP},
	{Name: "empty-conditions", Unit: "refusals", Callers: 16, act: (*session).emptyConditions},
	{Name: "idle-streams", Unit: "streams", Callers: 100_000, act: (*session).idleStreams},
	{Name: "full-quota", Unit: "refusals", Callers: 4000, act: (*session).overQuota, QuorateOnly: true, QuotaBytes: 1 << 20},
}
