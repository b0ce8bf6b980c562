// Package servertest runs a real Quorate cluster inside a test. It can stop nodes and cut
// the links between them.
//
// In an ordinary test the cluster has real disks, and listens on loopback. Inside a
// [testing/synctest] bubble the same nodes run on a network and disks in memory, and in
// simulated time: a lease of 20 s runs out in milliseconds, and a busy machine causes no
// timeout. There a message takes 0.1 ms and an fsync 0.5 ms. The test must then
//
//   - reach the cluster through [Cluster.Dial], as the Cluster's own clients do;
//   - close its clients before it ends;
//   - hold no [sync.Mutex] across a call while another goroutine wants it, and wait on no
//     real socket or process, because simulated time stands still meanwhile.
//
// Nodes are numbered from 0. A Cluster's methods fail the test if they cannot do
// their job, so call them from the test's own goroutine.
package servertest
