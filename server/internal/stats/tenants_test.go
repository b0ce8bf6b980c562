package stats

import (
	"bytes"
	"fmt"
	"runtime"
	"testing"
	"time"

	"github.com/quorate-kv/quorate/internal/command"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

func all(int64) bool { return true }

func TestEachTenantHasItsOwnCountsAndTheNodesNeverFall(t *testing.T) {
	tenants := NewTenants()
	tenants.Tick(all)
	for tenant := range int64(3) {
		for range tenant + 1 {
			tenants.Recorder(tenant).Request(command.Cas, VersionMismatch, time.Millisecond)
			tenants.Recorder(tenant).Failure(fmt.Append(nil, "key of ", tenant))
		}
	}
	tenants.Tick(all)
	got := Summarize([]Report{tenants.Report(1, 0)}, MaxHotKeys, 0)
	if got.Cas.Total != 2 || got.Recent.Seconds != 2 || len(got.HotKeys) != 1 || string(got.HotKeys[0].Key) != "key of 1" {
		t.Errorf("tenant 1 has %v", got)
	}

	tenants.Tick(func(tenant int64) bool { return tenant == 1 })
	if got := tenants.Activity(); len(got) != 2 || got[1] != (Activity{Requests: 2, RecentRequests: 2}) {
		t.Errorf("after tenant 2 is removed, the activity is %v", got)
	}
	if got := tenants.Totals()[command.Cas]; got.total() != 6 || got.sumUS != 6000 {
		t.Errorf("the node has %d requests in %d µs, want 6 in 6000", got.total(), got.sumUS)
	}
}

func TestATenantsHotKeysAreBoundedInBytes(t *testing.T) {
	r := NewTenants().Recorder(1)
	for i := range 1000 {
		r.Failure(fmt.Appendf(bytes.Repeat([]byte("x"), pb.MaxKeyBytes-4), "%04d", i))
		r.Failure([]byte("hot"))
	}
	keys, size := r.Report(0).HotKeys, 0
	for _, k := range keys {
		size += len(k.Key)
	}
	if size > tenantHotShards*tenantHotShardBytes || string(keys[0].Key) != "hot" || keys[0].Failures != 1000 {
		t.Errorf("the keys take %d bytes, and the hottest is %.10q with %d failures", size, keys[0].Key, keys[0].Failures)
	}
}

func TestATenantThatHasFallenIdleCostsLittleMemoryAndNoGarbage(t *testing.T) {
	heap := func() int64 {
		var m runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&m)
		return int64(m.HeapAlloc)
	}
	const count, limit = 1000, 8 << 10
	before, tenants := heap(), NewTenants()
	for tenant := range int64(count) {
		tenants.Recorder(tenant).Request(command.Put, Success, time.Millisecond)
	}
	if n := testing.AllocsPerRun(MaxTimelineSeconds, func() { tenants.Tick(all) }); n > 0 {
		t.Errorf("an idle second makes %v allocations", n)
	}
	if each := (heap() - before) / count; each > limit {
		t.Errorf("each takes %d bytes, want %d at most", each, limit)
	}
	runtime.KeepAlive(tenants)
}
