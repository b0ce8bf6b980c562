// Package vfs is the little of a file system that a node needs: [OS], or a [Memory] for tests
// in simulated time.
//
// A Memory is one disk, and keeps apart what has been written and what an fsync has made durable.
// A test mounts it once for each run of a node, and ends that run with [Memory.Kill] or
// [Memory.CutPower] before it closes the node. Only Sync takes time, and it waits on nothing
// but timers and channels, so it works inside testing/synctest.
package vfs
