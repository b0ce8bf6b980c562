// Package fault harms a cluster, one episode at a time, and proves that it did.
//
// A fault is one file with a [Fault], listed in [All]. Each of its variants starts
// on a healthy cluster, waits for evidence that it took effect, and leaves it healthy. Since it
// waits for evidence and not for a time, a slow machine only makes it last longer.
//
// [Schedule.RunUpgrade] puts episodes between the faults that change the nodes' releases.
package fault
