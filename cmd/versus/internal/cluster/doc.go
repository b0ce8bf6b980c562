// Package cluster runs Quorate or etcd as real processes on loopback, and gives both the same
// face: a [System] starts nodes, and a [Store] is the official client.
//
// Nodes die with this process. The caller must stop each [Cluster] and close each [Store].
package cluster
