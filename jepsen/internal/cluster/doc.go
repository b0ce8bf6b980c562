// Package cluster runs real `quorate serve` processes on loopback, each behind the
// proxies of one network, and can kill, pause and restart them, also as another release.
//
// A node exits when its standard input ends, so none outlives this process. The
// caller closes the [Cluster]. Only [Cluster.Nodes] may be called concurrently with
// anything else.
package cluster
