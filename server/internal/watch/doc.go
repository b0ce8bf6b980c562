// Package watch delivers the changes to ranges of keys, from the state machine's history.
//
// Nothing is queued for a watcher. Each one reads history at its own pace, on its caller's
// goroutine. The [Hub] walks the new changes once, and wakes only the watchers whose keys
// changed. It owns the subscriptions, and its lock guards them.
//
// # Invariants
//
//   - A watcher gets each change in its range once, in order, or else an error.
//   - A slow watcher holds up nobody. One that falls off the end of history is told so, but
//     changes to other keys never make it fall behind.
//   - Silence never passes for a lack of changes. An idle watcher hears how far it has come, and
//     the watches of a node that has lost the leader end.
//
// # The caller's duties
//
// It must run [Hub.Run], and must make sure that the version at which a watch starts is not in
// this node's future.
package watch
