// Package timing decides how long a node waits for other nodes and for disks.
//
// Each timeout is a floor, which suits loopback and a fast disk, plus a multiple of the round
// trips and the log writes that the wait has to cover. Both are measured as the node runs, so
// no setting is needed. A write is one commit to the log's store, which is two fsyncs.
//
// No timeout decides what is committed or read. One that is wrong costs time, never safety.
//
// Its caller must report every round trip that waited for no disk, every late heartbeat, all bytes
// that arrive, and what peers say of their own disks. It must say when a peer is no longer a member.
package timing
