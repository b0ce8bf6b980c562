package invoke

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/quorate-kv/quorate/client/internal/transport"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

var (
	// ErrUnavailable is a call that got no definite answer, and certainly had no effect.
	ErrUnavailable = errors.New("unavailable")
	// ErrOutcomeUnknown is a write that may have been applied, or may be later.
	ErrOutcomeUnknown = errors.New("outcome unknown")
)

var errOtherCredential = errors.New("the token file now has another token, under which the cluster would not recognize a retry")

// The loop makes these refusals on behalf of a node to which it will not send a call.
var (
	// errBlank is what a blank node says. A write or a call with a pin is not sent there to hear it,
	// since the node may have joined any cluster by the time that the call arrives.
	errBlank = pb.Errorf(pb.ErrorCode_ERROR_CODE_UNAVAILABLE, "the node is blank; form a new cluster with `quorate cluster init ADDR...`, "+
		"or if it belongs in one that exists, see `quorate cluster status` on a member")
	errFormerTenant = pb.Errorf(pb.ErrorCode_ERROR_CODE_UNAVAILABLE, "the connection is to a tenant that has been removed")
	errLeftOver     = pb.Errorf(pb.ErrorCode_ERROR_CODE_UNAVAILABLE, "the node is of another cluster than the one that this client knows, and has no leader")
)

// RefusedError is a refusal that is the call's definite answer.
type RefusedError struct {
	Refusal *pb.Error
	// ClusterID is that of the node that refused.
	ClusterID string
}

func (e *RefusedError) Error() string { return e.Refusal.Error() }

// Error is one line for people, and the errors that it matches for programs.
type Error struct {
	Message string
	Matches []error
}

func (e *Error) Error() string   { return e.Message }
func (e *Error) Unwrap() []error { return e.Matches }

// Unavailable returns the error of a call whose time ran out before its first attempt.
func (inv *Invoker) Unavailable(ctx context.Context, cause error) error {
	return inv.failure(ctx, ErrUnavailable, cause)
}

// failure returns an error that matches kind, and whatever has ended the call. It quotes the
// cause, which may be nil, but does not match it: that speaks only of one attempt.
func (inv *Invoker) failure(ctx context.Context, kind, cause error) error {
	matches := []error{kind}
	if err := ctx.Err(); err != nil {
		matches = append(matches, err)
	}
	switch {
	case inv.ctx.Err() != nil:
		cause = transport.ErrClosed
		matches = append(matches, cause)
	case cause == nil && errors.Is(ctx.Err(), context.Canceled):
		cause = context.Cause(ctx)
	case cause == nil:
		cause = fmt.Errorf("no answer in time from %s", strings.Join(inv.endpoints, ", "))
	}
	line := strings.Join(strings.Fields(cause.Error()), " ")
	return &Error{Message: fmt.Sprintf("%v: %s", kind, line), Matches: matches}
}
