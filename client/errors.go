package client

import (
	"errors"
	"fmt"

	"github.com/quorate-kv/quorate/client/internal/affinity"
	"github.com/quorate-kv/quorate/client/internal/invoke"
	"github.com/quorate-kv/quorate/client/internal/transport"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// Test for these with [errors.Is]. A write that fails was not applied, unless the
// error is [ErrOutcomeUnknown] or [ErrNotOnAllReplicas], or it is a transaction
// whose else-branch ran.
var (
	// ErrConditionNotMet matches every [*ConditionNotMetError].
	ErrConditionNotMet = errors.New("condition not met")
	// ErrVersionMismatch is a condition not met because the key has another version.
	ErrVersionMismatch = errors.New("version mismatch")
	// ErrKeyNotFound is a condition not met on a key that is absent or has expired.
	ErrKeyNotFound = errors.New("key not found")
	// ErrInvalidRequest is a request that is malformed or past a limit.
	ErrInvalidRequest = errors.New("invalid request")
	// ErrUnavailable is a call that ran out of time, and certainly had no effect.
	// If its context ended it, it also matches the context's error.
	ErrUnavailable = invoke.ErrUnavailable
	// ErrOutcomeUnknown is a write that may have been applied, or may be later.
	// If its context ended it, it also matches the context's error.
	ErrOutcomeUnknown = invoke.ErrOutcomeUnknown
	// ErrNotOnAllReplicas matches every [*NotOnAllReplicasError].
	ErrNotOnAllReplicas = errors.New("committed, but not on all voters")
	// ErrCompacted is a version or token from a past that the cluster does not
	// have, such as another cluster's. Start afresh from the current state.
	ErrCompacted = errors.New("compacted")
	// ErrDenied is a request that the caller may not make.
	ErrDenied = transport.ErrDenied
	// ErrQuotaExceeded is a write that would take the live data past the quota.
	ErrQuotaExceeded = errors.New("quota exceeded")
	// ErrOutOfBounds matches every [*OutOfBoundsError].
	ErrOutOfBounds = errors.New("out of bounds")
	// ErrLeaseNotFound is a lease that has expired, was revoked, or never existed.
	ErrLeaseNotFound = errors.New("lease not found")
	// ErrLeaseLost is the cause of a [Lease]'s context when it can no longer be relied on.
	ErrLeaseLost = errors.New("lease lost")
	// ErrClosed is a call on a closed client. It comes with [ErrUnavailable] or
	// [ErrOutcomeUnknown].
	ErrClosed = transport.ErrClosed
)

// ConditionNotMetError is a CAS, delete, touch or transaction that did not find
// the key as it required.
type ConditionNotMetError struct {
	// Key is the key of the condition. For a range it is the first key that failed, or the
	// range's start if it had none.
	Key string
	// Position is the place of the condition in its transaction, from 0.
	Position int
	// Current is what the condition was held against.
	Current GetResponse

	onVersion bool // the condition compared the version
	inTxn     bool
}

func (e *ConditionNotMetError) Error() string {
	kind, state := ErrConditionNotMet, fmt.Sprintf("is at version %d", e.Current.Version)
	if !e.Current.Found {
		kind, state = ErrKeyNotFound, "does not exist"
	} else if e.onVersion {
		kind = ErrVersionMismatch
	}
	if e.inTxn {
		return fmt.Sprintf("%v: conditions[%d] failed on %q, which %s", ErrConditionNotMet, e.Position, e.Key, state)
	}
	return fmt.Sprintf("%v: %q %s", kind, e.Key, state)
}

// Is matches [ErrConditionNotMet], and [ErrKeyNotFound] or [ErrVersionMismatch] where they fit.
func (e *ConditionNotMetError) Is(target error) bool {
	return target == ErrConditionNotMet ||
		target == ErrKeyNotFound && !e.Current.Found ||
		target == ErrVersionMismatch && e.Current.Found && e.onVersion
}

// NotOnAllReplicasError is a call at level [All] that a majority has committed,
// but some voter has not applied yet. It has none of the call's other results.
type NotOnAllReplicasError struct {
	// Version is the committed version.
	Version int64
	// Session is a token for the committed state.
	Session string

	message string
}

func (e *NotOnAllReplicasError) Error() string { return e.message }

// Unwrap returns [ErrNotOnAllReplicas].
func (e *NotOnAllReplicasError) Unwrap() error { return ErrNotOnAllReplicas }

// OutOfBoundsError is an add that would take a counter past its bounds.
type OutOfBoundsError struct {
	// Current is the counter as it stands.
	Current GetResponse

	message string
}

func (e *OutOfBoundsError) Error() string { return e.message }

// Unwrap returns [ErrOutOfBounds].
func (e *OutOfBoundsError) Unwrap() error { return ErrOutOfBounds }

// invalidf returns an error that matches [ErrInvalidRequest]. It should name the cause, and
// say what to do.
func invalidf(format string, args ...any) error {
	return fmt.Errorf("%w: %w", ErrInvalidRequest, fmt.Errorf(format, args...))
}

// explain turns an error of the invoker, or nil, into the caller's.
func (c *Client) explain(err error) error {
	if refused, ok := errors.AsType[*invoke.RefusedError](err); ok {
		return c.refusalError(refused.Refusal, refused.ClusterID)
	}
	switch mismatch, ok := errors.AsType[*affinity.MismatchError](err); {
	case !ok:
		return err
	case mismatch.Lease != 0:
		return fmt.Errorf("%w: %w, and lease %d is of the one before; grant a new one", ErrLeaseNotFound, err, mismatch.Lease)
	}
	return fmt.Errorf("%w: %w; start afresh from the current state", ErrCompacted, err)
}

// refusalErrors has an error for each code that can be a definite answer.
var refusalErrors = map[pb.ErrorCode]error{
	pb.ErrorCode_ERROR_CODE_INVALID_REQUEST:     ErrInvalidRequest,
	pb.ErrorCode_ERROR_CODE_NOT_ON_ALL_REPLICAS: ErrNotOnAllReplicas,
	pb.ErrorCode_ERROR_CODE_COMPACTED:           ErrCompacted,
	pb.ErrorCode_ERROR_CODE_DENIED:              ErrDenied,
	pb.ErrorCode_ERROR_CODE_QUOTA_EXCEEDED:      ErrQuotaExceeded,
	pb.ErrorCode_ERROR_CODE_LEASE_NOT_FOUND:     ErrLeaseNotFound,
	pb.ErrorCode_ERROR_CODE_OUT_OF_BOUNDS:       ErrOutOfBounds,
}

// refusalError turns a definite refusal into the caller's error, and updates the session.
func (c *Client) refusalError(refusal *pb.Error, clusterID string) error {
	header := c.session.observe(refusal.GetHeader())
	err := fmt.Errorf("%w: %s", refusalErrors[refusal.GetCode()], refusal.GetMessage())
	switch refusal.GetCode() {
	case pb.ErrorCode_ERROR_CODE_NOT_ON_ALL_REPLICAS:
		return &NotOnAllReplicasError{Version: header.ClusterVersion, Session: header.Session, message: err.Error()}
	case pb.ErrorCode_ERROR_CODE_OUT_OF_BOUNDS:
		return &OutOfBoundsError{Current: lookup(refusal.GetCurrent(), header), message: err.Error()}
	case pb.ErrorCode_ERROR_CODE_COMPACTED:
		c.session.dropUnlessOf(clusterID)
	}
	return err
}

// statusError turns the status of a write that depends on its key into the caller's error.
func statusError(status pb.Status, key string, current *pb.Entry, header Header) error {
	switch status {
	case pb.Status_SUCCESS:
		return nil
	case pb.Status_VERSION_MISMATCH, pb.Status_KEY_NOT_FOUND:
		return &ConditionNotMetError{Key: key, Current: lookup(current, header), onVersion: true}
	}
	return fmt.Errorf("%w: the node answered with status %v; upgrade this client", ErrOutcomeUnknown, status)
}
