package txn

import (
	"cmp"
	"slices"

	"github.com/quorate-kv/quorate/fsm/internal/lease"
	"github.com/quorate-kv/quorate/fsm/internal/mvcc"
	"github.com/quorate-kv/quorate/fsm/internal/refuse"
	"github.com/quorate-kv/quorate/internal/command"
	"github.com/quorate-kv/quorate/internal/wire"
	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// Env is what a transaction runs on, and within.
type Env struct {
	Keys       *mvcc.Store
	Leases     *lease.Lessor
	Now        int64
	FoundedUS  int64 // tells this cluster's cursors from another's
	QuotaBytes int64
	Budget     Budget
}

// transaction is one that is running.
type transaction struct {
	Env
	// original has the keys as they were before the transaction. It is Keys itself, unless
	// the transaction writes and then looks back.
	original *mvcc.Store
	batch    mvcc.Batch
	arena    *Arena
	counted  int64 // of Budget.CountedKeys
}

// Run runs a transaction. It builds the result in arena, in place of any that was there.
func Run(env Env, txn *pb.Txn, arena *Arena) *logv1.Result {
	*arena = Arena{}
	t := &arena.running
	*t = transaction{Env: env, original: env.Keys, batch: env.Keys.Begin(env.Now), arena: arena}
	defer func() { *t = transaction{} }() // so that the result does not keep a clone of the state alive

	// Data that is over the quota already may stay as large, or shrink.
	limit := max(env.Leases.LiveBytes(), env.QuotaBytes)
	res, refusal := t.run(txn)
	if size := env.Leases.LiveBytes(); refusal == nil && size > limit {
		refusal = refuse.OverQuota.With(size, env.QuotaBytes)
	}
	if refusal != nil {
		t.batch.Rollback()
		return &logv1.Result{Refusal: refusal}
	}
	t.batch.Commit()
	res.Changed = t.batch.Changed()
	return res
}

// outcome is what a transaction returns, be it the outermost or a nested one.
type outcome struct {
	failed  *pb.FailedCondition
	results []*pb.OperationResult
	bytes   int // the encoded size of those
}

// run runs the outermost transaction.
func (t *transaction) run(txn *pb.Txn) (*logv1.Result, *logv1.Refusal) {
	o, branch := outcome{results: t.arena.results[:0]}, txn.GetThen()
	if position, current := t.firstFailed(txn.GetConditions()); position >= 0 {
		o.failed = &t.arena.failed
		o.failed.Position, o.failed.Current = uint32(position), t.show(current)
		branch, o.bytes = txn.GetOtherwise(), framedSize(wire.SizeFailedCondition(o.failed))
	}
	if slices.ContainsFunc(branch, looksBack) && command.Writes(txn) {
		t.original = t.Keys.Clone()
	}
	if refusal := t.runBranch(branch, &o, 0); refusal != nil {
		return nil, refusal
	}
	res := &t.arena.result
	res.Failed, res.Results = o.failed, o.results
	return res, nil
}

// looksBack reports whether an operation may need the keys as they were before the transaction.
func looksBack(op *pb.Operation) bool {
	return op.GetTxn() != nil || op.GetGet().GetAt() != 0 || op.GetList().GetAt() != 0
}

// runBranch runs operations, and adds their results to o. The transactions around this one have
// gathered outerBytes of results so far.
func (t *transaction) runBranch(branch []*pb.Operation, o *outcome, outerBytes int) *logv1.Refusal {
	if refusal := cmp.Or(t.checkScanned(), t.Budget.CheckResult(outerBytes+o.bytes)); refusal != nil {
		return refusal
	}
	o.results = slices.Grow(o.results, len(branch))
	for _, op := range branch {
		out := t.arena.operation.new()
		bytes, refusal := t.runOperation(op, out, outerBytes+o.bytes)
		if refusal != nil {
			return refusal
		}
		o.bytes += bytes
		if refusal := cmp.Or(t.checkScanned(), t.Budget.CheckResult(outerBytes+o.bytes)); refusal != nil {
			return refusal
		}
		o.results = append(o.results, out)
	}
	return nil
}

// runOperation fills in out, and returns its size as a field.
func (t *transaction) runOperation(op *pb.Operation, out *pb.OperationResult, outerBytes int) (bytes int, refusal *logv1.Refusal) {
	nested := op.GetTxn()
	if nested == nil {
		if refusal := t.operate(op, out); refusal != nil {
			return 0, refusal
		}
		return framedSize(wire.SizeOperationResult(out)), nil
	}
	o, branch := outcome{}, nested.GetThen()
	if position, _ := t.firstFailed(nested.GetConditions()); position >= 0 {
		o.failed = &pb.FailedCondition{Position: uint32(position)}
		branch, o.bytes = nested.GetOtherwise(), framedSize(wire.SizeFailedCondition(o.failed))
	}
	refusal = t.runBranch(branch, &o, outerBytes)
	out.Failed, out.Results = o.failed, o.results
	return framedSize(o.bytes), refusal
}

// past returns the store in which to read a version, unless that cannot be read. A transaction
// with writes pays for every change since, as it may have to go through them.
func (t *transaction) past(version int64) (*mvcc.Store, *logv1.Refusal) {
	if refusal := t.original.CheckVersion(version); refusal != nil || t.original == t.Keys {
		return t.original, refusal
	}
	affordable := true
	charge := func(string, int64) { affordable = affordable && t.scan(0) } // so that it does not matter where a walk ends
	for at := (mvcc.Mark{Version: version}); at.Version < t.original.Version() && affordable; {
		at, _ = t.original.ChangedKeys(at, charge)
	}
	return t.original, t.checkScanned()
}

// show returns an entry as the API shows it, or nil for an absent key.
func (t *transaction) show(e *mvcc.Entry) *pb.Entry {
	if e == nil {
		return nil
	}
	shown := t.arena.entry.new()
	t.Leases.ShowEntry(shown, e, t.Now)
	return shown
}

// LiveSpans returns the live keys that a command may meet if it runs after the given version.
func LiveSpans(class command.Class, version int64) (spans []mvcc.Span) {
	for access := range class.Accesses() {
		switch {
		case access.Past:
		case access.Shape == command.OneKey:
			spans = append(spans, mvcc.KeySpan(string(access.Key)))
		case access.Shape == command.SequentialKey: // expiry may take the next version first
			next, after := sequentialKey(access.Key, version+1), sequentialKey(access.Key, version+2)
			spans = append(spans, mvcc.KeySpan(string(next)), mvcc.KeySpan(string(after)))
		default:
			spans = append(spans, mvcc.RangeSpan(access.Range()))
		}
	}
	return spans
}
