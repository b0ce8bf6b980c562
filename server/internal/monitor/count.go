package monitor

import (
	"time"

	"github.com/quorate-kv/quorate/internal/command"
	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/apierror"
	"github.com/quorate-kv/quorate/server/internal/stats"
)

// Request is a command that has ended.
type Request struct {
	Header *pb.RequestHeader
	Class  *command.Class
	// Attempt is how many times in a row its caller's CAS has lost before, if it says so.
	Attempt uint32
	Took    time.Duration
	// Result may be nil if Err is not, and for a listing.
	Result *logv1.Result
	Err    error
}

// Counter counts what one tenant does.
type Counter struct {
	requests *stats.Recorder
	metrics  *metrics
}

// Counter returns that of a tenant. Get it once for all the calls of a batch.
func (m *Monitor) Counter(tenant int64) Counter {
	return Counter{m.requests.Recorder(tenant), m.metrics}
}

// Watching counts a watch as open, until the function that it returns is called.
func (c Counter) Watching() (ended func()) { return c.requests.Watching() }

// Count records a request.
func (c Counter) Count(r Request) {
	if r.Class.Kind == command.Uncounted {
		return
	}
	if r.Header.GetFailedBefore() || r.Result.GetReplayed() {
		c.metrics.copies.Inc() // it has been counted before, on this node or another
		return
	}
	outcome := r.outcome()
	c.requests.Request(r.Class.Kind, outcome, r.Took)
	if outcome == stats.Error {
		c.metrics.failed(apierror.Code(r.Err))
	}
	if r.Err != nil {
		return
	}
	conditions := r.Class.Command.GetTxn().GetConditions()
	if outcome != stats.Success && r.Class.Writes && len(conditions) > 0 {
		// An inverted transaction has no failed condition here, and all of its are on one key.
		c.requests.Failure(command.FailedKey(r.Class.Command.GetTxn(), r.Result.Failed))
	}
	if r.Attempt > 0 {
		c.requests.Retry(conditions[0].Key)
	}
}

func (r Request) outcome() stats.Outcome {
	failed := r.Result.GetFailed()
	switch {
	case r.Err != nil:
		return r.refusedOutcome()
	case r.Class.Inverted && failed != nil:
		return stats.Success
	case r.Class.Inverted:
		// Its then-branch has run, which reads the key if its caller may.
		return mismatch(len(r.Result.Results) == 0 || r.Result.Results[0].Entry != nil)
	case failed != nil && r.Class.Kind == command.Txn:
		return stats.ConditionNotMet
	case failed != nil:
		return mismatch(failed.Current != nil)
	case r.Class.Kind == command.Touch && r.Result.Results[0].Entry == nil:
		return stats.KeyNotFound
	}
	return stats.Success
}

// mismatch is the outcome of a write whose key did not have the version that it asked for.
func mismatch(keyExists bool) stats.Outcome {
	if keyExists {
		return stats.VersionMismatch
	}
	return stats.KeyNotFound
}

// refusedOutcome tells errors from the refusals that answer what the caller asked: whether
// a sum is within its bounds, or whether a lease that it does not rely on is still there.
func (r Request) refusedOutcome() stats.Outcome {
	switch code := apierror.Code(r.Err); {
	case code == pb.ErrorCode_ERROR_CODE_OUT_OF_BOUNDS:
		return stats.ConditionNotMet
	case code == pb.ErrorCode_ERROR_CODE_LEASE_NOT_FOUND && r.Class.LeaseOptional:
		return stats.KeyNotFound
	}
	return stats.Error
}
