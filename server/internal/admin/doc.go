// Package admin does what operators ask of a cluster: it forms it, changes its members, judges
// its health and backs it up. It also checks that all members hold the same state.
//
// A [Cluster] is this node's view, and works without a leader or a quorum. A [Leader] makes the
// changes that only the leader can. The [Checker] is the one type with state of its own: this
// node's recent hashes, under its own lock.
//
// # Invariants
//
//   - A cluster is called healthy only while writes can commit, and every member could help with that.
//   - Every node hashes its state at the same log entries, without a command of its own and
//     without holding up writes.
//
// # The caller's duties
//
// It must authorize each request, and pass it through the Check function of its name. It must
// apply the log through [Checker.Observe], and run [Checker.Run].
package admin
