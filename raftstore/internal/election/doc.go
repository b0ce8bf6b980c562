// Package election decides when an election starts and who may have this node's vote. It holds
// failure detection, fast failover, the rules for voting, abstention and leadership transfer.
//
// A leader is suspected when its connections close, when it has been silent for long (detector.go),
// or, much sooner, when it breaks a promise of frequent heartbeats (monitor.go).
//
// The library still stores every term and vote, and counts the votes. Raft is safe whenever
// elections start and whichever votes are refused, so most of this package can cost only time.
// Two rules grant a vote that the library would refuse, and each says beside it why that is safe:
// both are in vote.go. One rule is needed for safety: a node that may have lost entries abstains.
//
// Its caller must call [Elector.Attach] once the library has started, before it serves other nodes.
// It must report every message from a leader, and every node that hangs up.
package election
