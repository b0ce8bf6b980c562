package daemon

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"sync"
)

// Go lets the heap grow to twice what is live. A node with little data would then
// collect all the time, and one with much would need twice the memory. The lower
// bound costs little, since the collector need not scan keys and values. The upper one
// limits how far the heap can overshoot when a nearly empty node suddenly fills.
const (
	roomForGarbageBytes        = 48 << 20
	minGCPercent, maxGCPercent = 25, 800
)

// PaceCollector leaves about the same room for garbage whatever is live, within those
// bounds, for the rest of the process's life. It does nothing if GOGC or GOMEMLIMIT is set.
var PaceCollector = sync.OnceFunc(func() {
	if os.Getenv("GOGC") == "" && os.Getenv("GOMEMLIMIT") == "" {
		adjustCollector(struct{}{})
	}
})

// adjustCollector runs again after each collection.
func adjustCollector(struct{}) {
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(live)
	debug.SetGCPercent(gcPercent(live[0].Value.Uint64()))
	runtime.AddCleanup(new([32]byte), adjustCollector, struct{}{})
}

func gcPercent(liveBytes uint64) int {
	return int(min(max(100*roomForGarbageBytes/max(liveBytes, 1), minGCPercent), maxGCPercent))
}
