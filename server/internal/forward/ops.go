package forward

import "github.com/quorate-kv/quorate/raftstore"

// Commands for the leader. Each takes a logv1.Command and returns a logv1.Result.
const (
	OpWrite  raftstore.Op = 1
	OpRead   raftstore.Op = 2
	OpExpire raftstore.Op = 3
)

// OpWriteGroup is OpWrite for the commands of a [Group], and returns a Group of results: see [Write].
const OpWriteGroup raftstore.Op = 4

// LevelGroups is the feature level from which every member knows OpWriteGroup.
const LevelGroups = 1

// Requests for the leader, each named for its call in the API.
const (
	OpAddMember      raftstore.Op = 16
	OpRemoveMember   raftstore.Op = 17
	OpTransferLeader raftstore.Op = 18
	OpOpenCache      raftstore.Op = 19
	OpRenewCache     raftstore.Op = 20
	OpCloseCache     raftstore.Op = 21
	OpFillCache      raftstore.Op = 22
	OpPollCache      raftstore.Op = 23
	OpAdmit          raftstore.Op = 24
)

// Questions for every member.
const (
	OpStats       raftstore.Op = 64 // takes a logv1.StatsQuestion, and returns the node's counts
	OpDigests     raftstore.Op = 65 // returns the node's recent hashes of its state
	OpSupport     raftstore.Op = 66 // returns a logv1.Support
	OpRateUse     raftstore.Op = 67 // returns what the node uses of the tenants' rate limits
	OpEtcdAddress raftstore.Op = 68 // returns where the node speaks etcd's API, as text that may be empty
	OpRelease     raftstore.Op = 69 // returns the release that the node runs, as text
)
