// Package servertest runs a real Quorate cluster inside a test: real Raft, real
// disks, and gRPC on loopback. It can stop nodes and cut the links between them.
//
// Nodes are numbered from 0. A Cluster's methods fail the test if they cannot do
// their job, so call them from the test's own goroutine.
package servertest
