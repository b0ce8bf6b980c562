// Package leadership tracks who leads, and takes calls to that node. It takes no part in choosing
// the leader: see package election.
//
// The library's state becomes a series of immutable values of type [View], each of which lasts
// until the leader or the term changes. What a leader has for one term only, such as its queue of
// proposals, belongs to its View and ends with it.
//
// It promises:
//
//   - A node whose disk hangs knows no leader, not even itself.
//   - A call is repeated only after failure.ErrNotLeader, which means that nothing was done.
//
// A View may be out of date, so its caller must not take one as proof of leadership. On a leader,
// it must call [View.SetReady] once the state machine has all entries of earlier terms.
package leadership
