package main

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"sync"
)

// Go lets the heap grow to twice what is live. A node with little data would then
// collect all the time, and one with much would need twice the memory.
const (
	roomForGarbageBytes        = 128 << 20
	minGCPercent, maxGCPercent = 80, 150
)

// paceCollector leaves about the same room for garbage whatever is live, within those
// bounds, for the rest of the process's life. GOGC overrides it.
var paceCollector = sync.OnceFunc(func() {
	if os.Getenv("GOGC") == "" {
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
