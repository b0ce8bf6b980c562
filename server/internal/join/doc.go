// Package join makes a node a member with no operator, from a list of addresses that is the same
// on every node. A [Joiner] works in rounds. In each it asks every listed node who it is, and then
// changes only its own node:
//
//   - If one is in a cluster, this node asks that cluster to admit it.
//   - If all answer and are blank, it promises on its disk to found the cluster of just those nodes.
//   - If all have made that same promise, it becomes a founder.
//   - Otherwise it waits, and says why.
//
// # Invariants
//
// No cluster is founded while a listed node is in another. A cluster's id is a hash of its founders'
// ids, and a wiped node has a new id, so two foundings on one list differ in a node that was wiped
// in between. Each needs the promise of every other node too. A node's rounds follow each other, so
// it promises the earlier founding first, and once it is a member it promises nothing.
//
// A node that has been a member is never added again.
package join
