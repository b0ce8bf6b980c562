package fsm_test

import (
	"bytes"
	"fmt"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"
	"pgregory.net/rapid"

	"github.com/quorate-kv/quorate/fsm"
	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	quoratev1 "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// newTenantNode returns a node at feature level 1 with some tenants, whose ids count from 1.
func newTenantNode(t failer, tenants int) *node {
	n := newNode(t)
	n.accept(&logv1.Command{Kind: &logv1.Command_Configure{Configure: &quoratev1.Settings{FeatureLevel: 1}}})
	for i := range tenants {
		n.do(fmt.Sprint("tenant t", i+1))
	}
	return n
}

func (n *node) in(tenant int64, format string, args ...any) *logv1.Result {
	n.t.Helper()
	return n.do(fmt.Sprintf("in %d ", tenant) + fmt.Sprintf(format, args...))
}

// withoutVersions describes a result, but for the numbers that other tenants' writes can change.
func withoutVersions(res *logv1.Result) string {
	res = proto.CloneOf(res)
	entries := []*quoratev1.Entry{res.GetFailed().GetCurrent(), res.GetError().GetCurrent()}
	for _, out := range res.GetResults() {
		entries = append(append(entries, out.GetEntry()), out.GetEntries()...)
	}
	for _, e := range entries {
		if e != nil {
			e.Version = 0
		}
	}
	res.Version = 0
	return describe(res)
}

// Each tenant's twin is a machine of its own, which gets only that tenant's commands.
func TestEachTenantBehavesAsIfItWereAlone(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		shared := newTenantNode(t, 2)
		shared.do("configure quota=1000")
		shared.do("set-tenant t1 quota=1000")
		shared.do("set-tenant t2 quota=1000")
		twins := []*node{newTenantNode(t, 0), newTenantNode(t, 0), newTenantNode(t, 0)}
		for _, twin := range twins {
			twin.do("configure quota=1000")
		}
		all := append([]*node{shared}, twins...)
		key := rapid.SampledFrom([]string{"a", "b", "c", "d", "e", "f"})
		t.Repeat(map[string]func(*rapid.T){
			"command": func(t *rapid.T) {
				tenant := rapid.IntRange(0, 2).Draw(t, "tenant")
				text := strings.ReplaceAll(rapid.SampledFrom([]string{
					"put K 1", "put K x ttl=1s", "add K 1", "del K", "del *", "list *; put K 2", "c#1: put K 3", "c#2 awaits=2: add K 1", "cas K 4 0",
				}).Draw(t, "command"), "K", key.Draw(t, "key"))
				got := shared.apply(parseCommand(fmt.Sprint("in ", tenant, " ", text)))
				equal(t, text, withoutVersions(got), withoutVersions(twins[tenant].apply(parseCommand(text))))
			},
			"sweep": func(*rapid.T) {
				for _, n := range all {
					n.wait(600 * time.Millisecond)
					n.do("expire")
				}
			},
			"restart": func(*rapid.T) {
				before := snapshot(shared.Machine)
				shared.restart()
				equal(t, "the snapshot is the same", bytes.Equal(snapshot(shared.Machine), before), true)
			},
			"": func(t *rapid.T) {
				var versions int64
				next := int64(0)
				for tenant, twin := range twins {
					got, want := shared.Keyspace(int64(tenant)).Usage(), twin.Usage()
					got.ReceiptBytes, want.ReceiptBytes = min(got.ReceiptBytes, 1), min(want.ReceiptBytes, 1) // results hold versions
					equal(t, "usage", got, want)
					_, version := twin.Position()
					versions += version
					if at, ok := twin.NextExpiry(); ok && (next == 0 || at < next) {
						next = at
					}
				}
				_, version := shared.Position()
				at, _ := shared.NextExpiry()
				equal(t, "the version and the next expiry", [2]int64{version, at}, [2]int64{versions, next})
			},
		})
	})
}

func TestATenantsChurnTrimsOnlyItsOwnHistory(t *testing.T) {
	n := newTenantNode(t, 2)
	n.do("set-tenant t1 quota=2000000")
	n.do("put k x")
	n.in(2, "put k x")
	for range 10 {
		n.in(1, "put k %s", strings.Repeat("x", 1<<20))
	}
	for tenant, want := range []bool{true, false, true} {
		_, _, ok := n.Keyspace(int64(tenant)).Events(fsm.Mark{}, nil, false)
		equal(t, fmt.Sprint("tenant ", tenant, " has all of its history"), ok, want)
	}
	if use := n.Tenants()[0].GetUse(); use.GetHistoryLimitBytes() != 4<<20 || use.GetHistoryBytes() > 4<<20 {
		t.Errorf("a small tenant uses %v", use)
	}

	n.do("configure history=1")
	n.in(2, "grant 1s")
	events, _, _ := n.Keyspace(2).Events(fsm.Mark{}, nil, false)
	equal(t, "a tenant keeps its newest version, although others have written since", len(events), 1)
}

func TestASweepReleasesOneTenantsLockBesideAnothersBacklog(t *testing.T) {
	n := newTenantNode(t, 3)
	for i := range 3000 {
		n.in(1, "put k%d x ttl=1s", i)
	}
	n.in(2, "put lock x ttl=2s")
	n.wait(2 * time.Second)
	n.do("expire")
	equal(t, "keys of the other tenant", n.Keyspace(2).Usage().Keys, 0)
	if left := n.Keyspace(1).Usage().Keys; left < 3000-1024 || left == 3000 {
		t.Errorf("one sweep left %d of 3000 overdue keys", left)
	}
}

func TestOnlyTheTenantsThatChangedAreReported(t *testing.T) {
	n := newTenantNode(t, 3)
	n.in(3, "put k x")
	n.do("put k x")
	n.in(1, "put k x")
	n.in(2, "grant 1s")
	for range 2 {
		for after, want := range []string{"[0 1 3]", "[0 1]", "[1]", "[]"} {
			changed, version := n.ChangedTenants(nil, int64(after))
			equal(t, fmt.Sprint("after ", after), fmt.Sprint(slices.Sorted(slices.Values(changed)), version), want+" 3")
		}
		n.restart()
	}
}

func TestARemovedTenantLeavesNothingButTheClonesOfIt(t *testing.T) {
	n := newTenantNode(t, 0)
	empty := n.Rows()
	n.do("tenant t")
	n.do("token app tenant=t")
	n.in(1, "as 2 c#1: put k x ttl=1s")
	n.in(1, "open-cache k 1s")
	keyspace, machine := n.Keyspace(1).Clone(), n.Clone()
	equal(t, "keys removed", n.do("remove-tenant t").GetTenant().GetUse().GetKeys(), 1)

	_, due := n.NextExpiry()
	equal(t, "rows, tokens, caches and work", fmt.Sprint(n.Rows(), n.Tokens(), n.Caches(), due), fmt.Sprint(empty, " [] [] false"))
	n.do("put k y")
	for _, clone := range []fsm.Keyspace{keyspace, machine.Keyspace(1)} {
		res, _ := clone.Read(n.now, parseCommand("in 1 get k"))
		equal(t, "a clone", describe(res), "v1 k=x@1(1000ms)")
		res, _ = clone.Read(n.now, parseCommand("get k"))
		equal(t, "a command that forgets its tenant", describe(res), "v1 DENIED")
	}
}

func TestABackupHasEveryTenantAndARestoreFreezesTheirLeases(t *testing.T) {
	n := newTenantNode(t, 1)
	n.in(1, "grant 1s")
	n.in(1, "put k x lease=2")
	n.Machine = n.CloneWithoutHistory()
	equal(t, "history in a backup", n.Keyspace(1).Usage().HistoryBytes, 0)
	n.restart()
	n.wait(time.Hour)
	n.Refound(n.now, 100)
	at, _ := n.NextExpiry()
	equal(t, "the lease runs once more", at, n.now+1_000_000)
	equal(t, "a renewal", describe(n.apply(parseCommand("in 1 renew 2"))), "v100 LEASE_NOT_FOUND")
	equal(t, "a write", describe(n.in(1, "get k; put j x")), "v101 k=x@1(1000ms)")
}

func TestTenantsAreBoundedAndEachHasItsOwnTokensAndCaches(t *testing.T) {
	n := newTenantNode(t, quoratev1.MaxTenants)
	wantRefusal(t, n.apply(parseCommand("tenant more")), quoratev1.ErrorCode_ERROR_CODE_INVALID_REQUEST, "4096 tenants")
	for i := range quoratev1.MaxTokens {
		n.do(fmt.Sprint("token app", i, " tenant=t1"))
	}
	for range quoratev1.MaxCaches {
		n.in(1, "open-cache a 1s")
	}
	wantRefusal(t, n.apply(parseCommand("token more tenant=t1")), quoratev1.ErrorCode_ERROR_CODE_INVALID_REQUEST, "1000 tokens")
	wantRefusal(t, n.apply(parseCommand("in 1 open-cache a 1s")), quoratev1.ErrorCode_ERROR_CODE_OVERLOADED, "1024 caches")
	n.do("token more tenant=t2")
	n.do("token default")
	n.in(2, "open-cache a 1s")

	n.do("set-tenant t2 quota=1")
	wantRefusal(t, n.apply(parseCommand("in 2 put k x")), quoratev1.ErrorCode_ERROR_CODE_QUOTA_EXCEEDED, `tenant "t2"`)
}

// idleTenants returns a node whose tenants each have a token, a lease and a key, with its history and its result.
func idleTenants(b *testing.B, tenants int) *node {
	n := newTenantNode(b, tenants)
	for i := range int64(tenants) {
		n.do(fmt.Sprintf("token app%d tenant=t%[1]d", i+1))
		n.in(i+1, "c#1: put k x lease=%d", n.in(i+1, "grant 1h").GetLease().GetId())
	}
	return n
}

func BenchmarkIdleTenants(b *testing.B) {
	heap := func() float64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return float64(stats.HeapAlloc)
	}
	before := heap()
	n := idleTenants(b, 1000)
	mib := (heap() - before) / (1 << 20)
	put := [][]byte{must(proto.Marshal(parseCommand("in 500 put k y")))}
	for name, work := range map[string]func(){
		"an entry":           func() { must(n.Apply(n.index, n.now, put)); n.NextExpiry() },
		"a clone of one":     func() { n.Keyspace(500).Clone() },
		"a clone of all":     func() { n.Clone() },
		"a list of them all": func() { n.Tenants() },
	} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				work()
			}
			b.ReportMetric(mib, "MiB/1000-tenants")
		})
	}
}
