package client_test

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/quorate-kv/quorate/client"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/servertest"
)

// TestAPI runs every call against a real cluster.
func TestAPI(t *testing.T) {
	for name, part := range map[string]func(context.Context, *testing.T, *client.Client){
		"put and get": testPutAndGet, "cas": testCas, "lifetimes": testLifetimes, "update": testUpdate,
		"delete": testDelete, "add": testAdd, "list": testList, "watch": testWatch,
		"conditions": testConditions, "operations": testOperations, "leases": testLeases, "self-renewing lease": testNewLease,
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				part(begin(t), t, startCluster(t, servertest.Config{Nodes: 3}).Client())
			})
		})
	}

	t.Run("levels on every node", func(t *testing.T) {
		synctest.Test(t, func(t *testing.T) {
			ctx, cluster := begin(t), startCluster(t, servertest.Config{Nodes: 3})
			c := cluster.Client()
			for _, endpoint := range cluster.Endpoints() {
				node := pinned(t, endpoint)
				put := try(c.Put(ctx, "level", nil)).ok(t)
				equal(t, "by token", try(node.Get(ctx, "level", client.WithSession(put.Session))).ok(t).Version, put.Version)
				for level := client.Quorum; level <= client.Eventual; level++ {
					equal(t, level.String(), try(node.Get(ctx, "level", client.WithConsistency(level))).ok(t).Version, put.Version)
				}
			}
			try(c.Get(ctx, "level", client.WithSession("0123456789abcdef.0000000000000001"))).fails(t, client.ErrCompacted)
		})
	})
	t.Run("cluster", func(t *testing.T) {
		synctest.Test(t, func(t *testing.T) {
			ctx, cluster := begin(t), startCluster(t, servertest.Config{Nodes: 3})
			c := cluster.Client()
			status := try(c.Status(ctx)).ok(t)
			equal(t, "members", len(status.Members), 3)
			for _, m := range status.Members {
				equal(t, m.Name+" leads", m.Role == client.RoleLeader, m.Name == status.Leader)
			}
			again := try(connect(t, cluster.Endpoints()...).InitCluster(ctx, client.InitClusterRequest{})).ok(t)
			equal(t, "already formed", again.AlreadyFormed, true)
			equal(t, "cluster id", again.ClusterID, status.ClusterID)
			eventually(t, "two nodes have the same state", func() bool {
				a, b := try(c.StateHash(ctx, cluster.Endpoints()[0])).ok(t), try(c.StateHash(ctx, cluster.Endpoints()[1])).ok(t)
				return a.Index == b.Index && len(a.Hash) > 0 && string(a.Hash) == string(b.Hash)
			})
		})
	})
}

func get(ctx context.Context, t *testing.T, c *client.Client, key string) client.GetResponse {
	t.Helper()
	return try(c.Get(ctx, key)).ok(t)
}

func putAll(ctx context.Context, t *testing.T, c *client.Client, keys ...string) int64 {
	t.Helper()
	txn := c.NewTransaction()
	for _, key := range keys {
		txn.Then(client.OpPut(key, []byte("v")))
	}
	return try(txn.Commit(ctx)).ok(t).ClusterVersion
}

func testPutAndGet(ctx context.Context, t *testing.T, c *client.Client) {
	const key = "put/\xff"
	equal(t, "absent entry", get(ctx, t, c, key).Entry, client.Entry{})
	first := try(c.Put(ctx, key, []byte("old"))).ok(t)
	second := try(c.PutWith(ctx, client.PutRequest{Key: key, Value: []byte("new"), Meta: []uint64{4, 2}, Flags: 9})).ok(t)
	equal(t, "entry", get(ctx, t, c, key).Entry, client.Entry{
		Key: key, Value: []byte("new"), Version: second.Version, CreateVersion: first.Version,
		Writes: 2, Modified: second.Time, Meta: []uint64{4, 2}, Flags: 9,
	})
	equal(t, "past value", string(try(c.GetAt(ctx, key, first.Version)).ok(t).Value), "old")

	try(c.Put(ctx, key, make([]byte, pb.MaxValueBytes))).ok(t)
	equal(t, "largest value", len(get(ctx, t, c, key).Value), pb.MaxValueBytes)
	try(c.Put(ctx, key, make([]byte, pb.MaxValueBytes+1))).fails(t, client.ErrInvalidRequest)
	try(c.Get(ctx, "")).fails(t, client.ErrInvalidRequest)
}

func testCas(ctx context.Context, t *testing.T, c *client.Client) {
	try(c.CompareAndSet(ctx, "cas", nil, 1)).fails(t, client.ErrConditionNotMet, client.ErrKeyNotFound)
	created := try(c.PutNX(ctx, "cas", []byte("10"))).ok(t)
	try(c.PutNX(ctx, "cas", nil)).fails(t, client.ErrVersionMismatch)
	won := try(c.CompareAndSet(ctx, "cas", []byte("11"), created.Version)).ok(t)
	err := try(c.CompareAndSet(ctx, "cas", nil, created.Version)).fails(t, client.ErrConditionNotMet, client.ErrVersionMismatch)
	current := as[*client.ConditionNotMetError](t, err).Current
	equal(t, "current value", string(current.Value), "11")
	equal(t, "current version", current.Version, won.Version)
}

func testLifetimes(ctx context.Context, t *testing.T, c *client.Client) {
	const key = "ttl"
	ttlIs := func(after string, want time.Duration) {
		t.Helper()
		equal(t, "TTL after "+after, get(ctx, t, c, key).TTL, want)
	}
	version := try(c.PutNXWithTTL(ctx, key, nil, time.Hour)).ok(t).Version
	ttlIs("PutNXWithTTL", time.Hour)
	version = try(c.CasWithTTL(ctx, key, nil, version, 2*time.Hour)).ok(t).Version
	try(c.CasWithLastTTL(ctx, key, nil, version)).ok(t)
	version = try(c.PutWithLastTTL(ctx, key, nil)).ok(t).Version
	equal(t, "version after Touch", try(c.Touch(ctx, key)).ok(t).Version, version)
	ttlIs("the last TTL was restarted", 2*time.Hour)
	try(c.TouchWith(ctx, client.TouchRequest{Key: key, Permanent: true})).ok(t)
	ttlIs("a touch made it permanent", 0)
	try(c.PutWithTTL(ctx, key, nil, time.Millisecond)).ok(t)
	eventually(t, "the key expires", func() bool { return !get(ctx, t, c, key).Found })
	try(c.Touch(ctx, key)).fails(t, client.ErrKeyNotFound)
}

func testUpdate(ctx context.Context, t *testing.T, c *client.Client) {
	lease := try(c.GrantLease(ctx, time.Hour)).ok(t).ID
	try(c.PutWith(ctx, client.PutRequest{Key: "k", Lease: lease, Meta: []uint64{1}, Flags: 2})).ok(t)
	finish := holdTurn(ctx, t, c)
	second := queueUpdate(ctx, t, c, func(handed client.GetResponse) ([]byte, error) {
		stored, err := c.Get(ctx, "k")
		handed.TTLLeft, stored.TTLLeft = 0, 0
		if fmt.Sprint(handed.Entry) != fmt.Sprint(stored.Entry) {
			t.Errorf("was handed %+v, but the cluster has %+v", handed.Entry, stored.Entry)
		}
		return append(handed.Value, '2'), err
	})
	finish()
	second().ok(t)
	got := get(ctx, t, c, "k")
	equal(t, "entry", fmt.Sprint(string(got.Value), got.Meta, got.Flags, got.Lease), fmt.Sprint("12", []uint64{1}, 2, lease))
}

func testDelete(ctx context.Context, t *testing.T, c *client.Client) {
	version := putAll(ctx, t, c, "del/a", "del/b", "del/c", "del/d", "del0")
	try(c.DeleteWith(ctx, client.DeleteRequest{})).fails(t, client.ErrInvalidRequest)
	try(c.Delete(ctx, "")).fails(t, client.ErrInvalidRequest)
	try(c.CompareAndDelete(ctx, "del/a", version+1)).fails(t, client.ErrVersionMismatch)
	equal(t, "by version", try(c.CompareAndDelete(ctx, "del/a", version)).ok(t).Deleted, 1)
	try(c.CompareAndDelete(ctx, "del/a", version)).fails(t, client.ErrKeyNotFound)
	equal(t, "absent key", try(c.Delete(ctx, "del/a")).ok(t).Deleted, 0)
	previous := try(c.DeleteWith(ctx, client.DeleteRequest{Keys: client.Range("del/", "del/c"), WithPrevious: true})).ok(t).Previous
	equal(t, "previous", fmt.Sprintf("%d %s=%s", len(previous), previous[0].Key, previous[0].Value), "1 del/b=v")
	equal(t, "by prefix", try(c.DeletePrefix(ctx, "del/")).ok(t).Deleted, 2)
}

func testAdd(ctx context.Context, t *testing.T, c *client.Client) {
	bounded := client.AddRequest{Key: "add", Delta: 3, Max: new(int64(5)), TTL: time.Hour}
	equal(t, "TTL", try(c.AddWith(ctx, bounded)).ok(t).TTL, time.Hour)
	err := try(c.AddWith(ctx, bounded)).fails(t, client.ErrOutOfBounds)
	equal(t, "current", string(as[*client.OutOfBoundsError](t, err).Current.Value), "3")
	equal(t, "sum", try(c.Add(ctx, "add", -10)).ok(t).Sum, -7)
}

func listKeys(ctx context.Context, t *testing.T, c *client.Client, req client.ListRequest) string {
	t.Helper()
	var keys []string
	for item, err := range c.List(ctx, req) {
		keys = append(keys, try(item, err).ok(t).Key)
	}
	return strings.Join(keys, " ")
}

func testList(ctx context.Context, t *testing.T, c *client.Client) {
	version := putAll(ctx, t, c, "l/a", "l/b/1", "l/b/2", "l/c")
	putAll(ctx, t, c, "l/d")
	all := client.Prefix("l/")
	for want, req := range map[string]client.ListRequest{
		"l/a l/b/1 l/b/2 l/c l/d": {Keys: all},
		"l/a l/b/1 l/b/2 l/c":     {Keys: all, At: version},
		"l/a l/b/ l/c l/d":        {Keys: all, Delimiter: "/"},
		"l/d l/c l/b/":            {Keys: all, Delimiter: "/", Reverse: true, Limit: 3},
		"l/b/2 l/c":               {Keys: client.Range("l/b/2", "l/d")},
		"":                        {Keys: client.Key("l/b")},
	} {
		equal(t, "keys", listKeys(ctx, t, c, req), want)
	}
	equal(t, "count", try(c.Count(ctx, client.ListRequest{Keys: all, Delimiter: "/"})).ok(t).Count, 4)

	for batch := range 5 {
		var keys []string
		for i := range 250 {
			keys = append(keys, fmt.Sprint("many/", batch, "/", i))
		}
		version = putAll(ctx, t, c, keys...)
	}
	var sizes []int
	for page, err := range c.ListPages(ctx, client.ListRequest{Keys: client.Prefix("many/"), KeysOnly: true}) {
		if try(page, err).ok(t).Version < version || len(page.Items[0].Value) > 0 {
			t.Errorf("got version %d and %+v, want version %d and no value", page.Version, page.Items[0], version)
		}
		sizes = append(sizes, len(page.Items))
		try(c.DeletePrefix(ctx, "many/")).ok(t)
	}
	equal(t, "page sizes", sizes, []int{1000, 250})
}

func testWatch(ctx context.Context, t *testing.T, c *client.Client) {
	keys := client.Prefix("w/")
	first := putAll(ctx, t, c, "w/a", "w/b")
	state := startWatch(ctx, t, c, client.WatchRequest{Keys: keys, From: client.CurrentState()})
	equal(t, "keys in the current state", len(state.next().ok(t).Events), 2)
	fromNow := startWatch(ctx, t, c, client.WatchRequest{Keys: client.Key("w/a"), Progress: true, WithPrevious: true})
	equal(t, "events at the start", len(fromNow.next().ok(t).Events), 0)

	deleted := try(c.DeletePrefix(ctx, "w/")).ok(t).ClusterVersion
	state.expect(t, fmt.Sprint(deleted, ": w/a w/b"))
	res := fromNow.next().ok(t)
	for len(res.Events) == 0 {
		res = fromNow.next().ok(t)
	}
	equal(t, "event", fmt.Sprintf("%d %v %s", len(res.Events), res.Events[0].Type, res.Events[0].Previous.Value), "1 delete v")

	try(c.PutWithTTL(ctx, "w/c", nil, time.Millisecond)).ok(t)
	equal(t, "type", state.next().ok(t).Events[0].Type.String(), "put")
	equal(t, "type", state.next().ok(t).Events[0].Type.String(), "expire")

	brief, cancel := context.WithCancel(ctx)
	past := startWatch(brief, t, c, client.WatchRequest{Keys: client.Key("w/b"), From: client.Since(first - 1)})
	past.expect(t, fmt.Sprint(first, ": w/b"), fmt.Sprint(deleted, ": w/b"))
	cancel()
	past.next().fails(t, context.Canceled)
}

func testConditions(ctx context.Context, t *testing.T, c *client.Client) {
	const key = "cond"
	lease := try(c.GrantLease(ctx, time.Hour)).ok(t).ID
	created := putAll(ctx, t, c, key)
	version := try(c.PutWith(ctx, client.PutRequest{Key: key, Value: []byte("m"), Lease: lease, Meta: []uint64{0, 5}})).ok(t).Version
	txn := c.NewTransaction().
		WithVersionCond(key, client.Equal, version).If(client.CreateVersionCond(key, client.Equal, created)).
		WithExistCond("cond/absent", false).WithValueCond(key, client.Less, []byte("n")).
		If(client.LeaseCond(key, client.Equal, lease)).WithMetaCond(key, 1, client.Greater, 4).
		Else(client.OpAdd("cond/failures", 1))
	equal(t, "succeeded", try(txn.Commit(ctx)).ok(t).Succeeded, true)

	res, err := txn.If(client.VersionCond(key, client.NotEqual, version)).Commit(ctx)
	failed := as[*client.ConditionNotMetError](t, try(res, err).fails(t, client.ErrConditionNotMet))
	equal(t, "failure", fmt.Sprintf("%d %s=%s", failed.Position, failed.Key, failed.Current.Value), "6 cond=m")
	equal(t, "the else-branch's sum", res.Results[0].Sum, 1)
	try(c.NewTransaction().WithExistCond("cond/absent", true).Commit(ctx)).fails(t, client.ErrKeyNotFound)
	try(c.NewTransaction().If(client.Condition{}).Commit(ctx)).fails(t, client.ErrInvalidRequest)
	try(c.NewTransaction().Then(client.Operation{}).Commit(ctx)).fails(t, client.ErrInvalidRequest)
}

func testOperations(ctx context.Context, t *testing.T, c *client.Client) {
	before := putAll(ctx, t, c, "op/a", "op/b")
	res := try(c.NewTransaction().Then(
		client.OpPutSequential(client.PutRequest{Key: "op/q/"}),
		client.OpList(client.ListRequest{Keys: client.Prefix("op/"), Reverse: true, Limit: 1}),
		client.OpTouchWith(client.TouchRequest{Key: "op/a", TTL: time.Hour}),
		client.OpDeleteWith(client.DeleteRequest{Keys: client.Key("op/b"), WithPrevious: true}),
		client.OpDelete("op/a"),
		client.OpGet("op/a"),
		client.OpCount(client.Prefix("op/")),
	).Commit(ctx)).ok(t)
	r := res.Results
	equal(t, "sequential key", r[0].Key, r[1].Items[0].Key)
	equal(t, "its version", r[0].Version, r[1].Items[0].Version)
	equal(t, "more to list", r[1].More, true)
	equal(t, "touched TTL", r[2].TTL, time.Hour)
	equal(t, "previous", r[3].Previous[0].Key, "op/b")
	equal(t, "deleted", r[4].Count, 1)
	equal(t, "found after its delete", r[5].Found, false)
	equal(t, "count", r[6].Count, 1)
	equal(t, "found before", try(c.NewTransaction().Then(client.OpGetAt("op/a", before)).Commit(ctx)).ok(t).Results[0].Found, true)
}

func testLeases(ctx context.Context, t *testing.T, c *client.Client) {
	id := try(c.GrantLease(ctx, time.Hour)).ok(t).ID
	try(c.Cas(ctx, client.CasRequest{Key: "leased", Lease: id})).ok(t)
	equal(t, "TTL", try(c.RenewLease(ctx, id)).ok(t).TTL, time.Hour)
	equal(t, "keys", try(c.InspectLease(ctx, id)).ok(t).Keys, []string{"leased"})
	equal(t, "key count", try(c.RevokeLease(ctx, id)).ok(t).KeyCount, 1)
	equal(t, "found", get(ctx, t, c, "leased").Found, false)
	try(c.RenewLease(ctx, id)).fails(t, client.ErrLeaseNotFound)
}

func testNewLease(ctx context.Context, t *testing.T, c *client.Client) {
	closed := try(c.NewLease(ctx, time.Hour)).ok(t)
	equal(t, "Close", closed.Close(), nil)
	equal(t, "second Close", closed.Close(), nil)
	lossOf(ctx, t, closed).fails(t, context.Canceled)
	try(c.InspectLease(ctx, closed.ID())).fails(t, client.ErrLeaseNotFound)

	revoked := try(c.NewLease(ctx, 6*time.Second)).ok(t)
	try(c.RevokeLease(ctx, revoked.ID())).ok(t)
	lossOf(ctx, t, revoked).fails(t, client.ErrLeaseLost, client.ErrLeaseNotFound)
}
