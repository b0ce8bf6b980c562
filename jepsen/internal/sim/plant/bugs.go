package main

// bug is a mistake that somebody could make in the product.
type bug struct {
	name  string
	edits []edit
}

var bugs = []bug{
	// An append to the segment log is acknowledged without an fsync.
	{"skipped-segment-fsync", []edit{{
		"raftstore/internal/storage/segment/file.go", "}\n\treturn f.writer.Sync()", "}\n\treturn nil",
	}}},
	// A commit to raft.db is written, and acknowledged without an fsync.
	{"skipped-fsync", []edit{{
		"raftstore/internal/storage/simulated/db.go", "err = db.file.Sync()", "_ = db.file.Sync",
	}}},
	// The manifest and snapshots are renamed into place without an fsync.
	{"rename-without-fsync", []edit{{
		"raftstore/internal/storage/datadir/draft.go", "errors.Join(d.file.Sync(), d.file.Close())", "d.file.Close()",
	}}},
	// The term is stored, but the vote is only kept in memory.
	{"vote-not-stored", []edit{{
		"raftstore/internal/storage/simulated/db.go", "frame.Append(nil, state)", "frame.Append(nil, &raftpb.HardState{Term: state.Term})",
	}}},
	// A candidate waits a second for each vote, however slow the disks are.
	{"fixed-vote-timeout", []edit{{
		"raftstore/internal/timing/timeouts.go", "Vote() time.Duration {", "Vote() time.Duration { return time.Second;",
	}}},
	// A leader serves reads without asking the voters whether it still leads.
	{"read-without-round", []edit{{
		"raftstore/internal/readindex/reader.go", "if quorumWith(r.Node.ID()) {", "if quorumWith(r.Node.ID()) || true {",
	}}},
	// A follower reads before it has applied the read index.
	{"read-before-apply", []edit{{
		"raftstore/internal/readindex/reader.go", "r.Applier.Await(ctx, point.GetIndex())", "r.Applier.Await(ctx, 0)",
	}}},
	// A node that lags does not wait for a session's token.
	{"session-ignored", []edit{{
		"server/internal/replica/session.go", "r.store.AwaitApplied(ctx, index)", "r.store.AwaitApplied(ctx, index*0)",
	}}},
	// The writes of a group get each other's results.
	{"group-results-swapped", []edit{{
		"server/internal/forward/group.go", "Group(answer).Split()", "Group(answer).Split(); slices.Reverse(results)",
	}}},
	// A write that is sent again is applied again.
	{"retry-applied-twice", []edit{{
		"fsm/apply.go", "s.dedup.Remember(request, admission, result)", "_ = result",
	}}},
	// The client says that a write in doubt was not applied.
	{"doubt-forgotten", []edit{{
		"client/internal/invoke/loop.go", "kind = ErrOutcomeUnknown", "kind = ErrUnavailable",
	}}},
	// Cluster time follows the leader's wall clock.
	{"wall-clock-expiry", []edit{{
		"raftstore/internal/clock/clock.go", "now.Sub(c.readAt)", "c.wall().Sub(c.readAt)",
	}}},
	// A node answers a lock's caller who is still behind others.
	{"lock-call-skips-line", []edit{{
		"server/internal/recipes/acquire.go", "err = a.wait(ctx, patience, place)", "_ = patience",
	}}},
	// A worker's acknowledgement does not check that it still has its claim.
	{"ack-unguarded", []edit{{
		"client/coord/queue.go", "txn.If(c.Guard()).Commit(", "txn.Commit(",
	}}},
	// A member of a group gives up a partition before its work on that has stopped.
	{"partition-given-up-early", []edit{{
		"client/coord/member.go", "m.tasks[index].revoke(nil)", "_ = m.under.delete(ctx, recipe.Hold{Key: m.ownerKey(index), Token: m.tasks[index].token})",
	}}},
	// Blank nodes found a cluster among those that answer.
	{"founds-without-the-silent", []edit{{
		"server/internal/join/joiner.go", "func (r round) found() error {", "func (r round) found() error {\nr.nodes = r.where(func(n listed) bool { return n.err == nil })",
	}}},
	// A node carries on after its disk has failed.
	{"disk-error-ignored", []edit{
		{"raftstore/store.go", "s.stop(storage.Failure(err))", ""},
		{"raftstore/failstop.go", "f.stop(storage.Failure(err))", ""},
	}},
	// The state machine runs every command in the default tenant.
	{"tenant-ignored", []edit{{
		"fsm/token.go", "s.tenants.get(sender.Tenant)", "s.tenants.get(0)",
	}}},
	// A secret works past its expiry, and past the grace period of a rotation.
	{"secret-never-ends", []edit{{
		"internal/command/sender.go", "rotation int64) int64 {", "rotation int64) int64 { return NeverEnds;",
	}}},
	// A delete of many keys stops after the first few.
	{"large-delete-cut-short", []edit{{
		"fsm/internal/mvcc/batch.go", "return b.removeInBulk(kind, sel)", "break",
	}}},
	// History has nothing of a delete of many keys.
	{"large-delete-unrecorded", []edit{{
		"fsm/internal/mvcc/batch.go", "bulk: removed}), true", "bulk: removed})[:len(b.changes)], true",
	}}},
	// Every queue serves in the order of arrival.
	{"unfair-queue", []edit{{
		"internal/fair/queue.go", "{uint64(c.Lane), uint64(c.Tenant), uint64(c.Credential), c.Connection}", "{0, 0, 0, 0}",
	}}},
	// A node repeats a write of an etcd client without a request id.
	{"etcd-write-without-id", []edit{{
		"server/internal/core/runner.go", "return RetryWrite(", "return RetryRead(",
	}}},
	// etcd's API says that a write in doubt was not applied.
	{"etcd-doubt-forgotten", []edit{{
		"server/internal/api/etcdapi/errors.go", "return errInDoubt", "return status.Error(codes.Unavailable, message)",
	}}},
	// A progress request is answered before the stream's watches have caught up.
	{"etcd-progress-too-early", []edit{{
		"server/internal/api/etcdapi/watchstream/progress.go", " && len(p.awaited) == 0;", ";",
	}}},
	// A connection that closes does not give back what it cost.
	{"budget-leak", []edit{{
		"server/internal/admission/conn.go", "if c.hold.Release(); c.closing != nil {", "if c.closing != nil {",
	}}},
}
