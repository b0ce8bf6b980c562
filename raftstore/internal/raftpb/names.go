package raftpb

// The compatibility check finds a message of the last release by its name, so it would stop
// guarding the bytes of one that was renamed. These two keep their names in the .proto files,
// and Go code uses the usual terms.
type (
	// HardState is a node's term and vote.
	HardState = Ballot
	// Result answers one of Raft's calls.
	Result = Verdict
)
