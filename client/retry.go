package client

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/quorate-kv/quorate/client/internal/pause"
	"github.com/quorate-kv/quorate/client/internal/transport"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

const (
	// maxCallTime bounds a call whose context does not. It must stay well below
	// the five minutes for which the cluster remembers a result.
	maxCallTime = time.Minute
	// promptRetries is how many retries go without a pause, so that leaving a dead
	// node takes milliseconds.
	promptRetries = 2
	minRetryPause = 4 * time.Millisecond
	maxRetryPause = 250 * time.Millisecond
)

// retry is the state of one call across its attempts.
type retry struct {
	client    *Client
	deadline  time.Time
	isWrite   bool
	inDoubt   bool // an attempt at the write may have been applied, or may yet be
	failures  int
	cause     error // the most telling failure so far
	sawMember bool  // a node that is in a cluster has refused
}

// next returns the link for the next attempt, or the error that ends the call.
func (r *retry) next(ctx context.Context) (*transport.Link, error) {
	for {
		var backoff time.Duration
		if r.failures > promptRetries {
			backoff = pause.Backoff(minRetryPause, r.failures-promptRetries, maxRetryPause)
			r.client.sleep(ctx, backoff)
		}
		if r.over(ctx) {
			return nil, r.giveUp(ctx)
		}
		link, err := r.client.router.Link(ctx)
		if err == nil {
			if backoff > 0 && r.risksDoubt(ctx, backoff) {
				continue
			}
			return link, nil
		}
		r.note(ctx, err)
		if errors.Is(err, transport.ErrDenied) { // one node said so, and no other let the client in
			if r.inDoubt {
				return nil, r.giveUp(ctx)
			}
			return nil, fmt.Errorf("%w: %w", ErrDenied, err)
		}
	}
}

func (r *retry) over(ctx context.Context) bool {
	return ctx.Err() != nil || r.client.ctx.Err() != nil || r.failures > 0 && time.Now().After(r.deadline)
}

// risksDoubt reports whether this is a write that is known not to be applied, and whose
// time is up within margin. An attempt that the deadline overtook would leave it in doubt.
func (r *retry) risksDoubt(ctx context.Context, margin time.Duration) bool {
	return r.isWrite && !r.inDoubt && r.timeLeft(ctx) < margin
}

func (r *retry) timeLeft(ctx context.Context) time.Duration {
	left := time.Until(r.deadline)
	if deadline, ok := ctx.Deadline(); ok {
		left = min(left, time.Until(deadline))
	}
	return left
}

// note records an attempt that got no answer.
func (r *retry) note(ctx context.Context, err error) {
	r.failures++
	if ctx.Err() == nil && !errors.Is(err, transport.ErrRetired) {
		r.cause = err
	}
}

// refused records a node's refusal. It returns the error that ends the call, or
// nil if the call should be tried again.
func (r *retry) refused(ctx context.Context, link *transport.Link, refusal *pb.Error) error {
	r.failures++
	// A blank node says to form a cluster, which is bad advice if there is one.
	if member := link.ClusterID() != ""; member || !r.sawMember || r.cause == nil {
		r.cause = fmt.Errorf("%s: %w", link.Address(), refusal)
		r.sawMember = r.sawMember || member
	}
	switch code := refusal.GetCode(); {
	case finalCodes[code] != nil:
		// Without a header, the refusal speaks only of this attempt.
		if r.inDoubt && refusal.GetHeader() == nil {
			return r.giveUp(ctx)
		}
		return r.client.finalError(refusal, link.ClusterID())
	case code == pb.ErrorCode_ERROR_CODE_TOO_LATE:
		if r.inDoubt {
			return r.giveUp(ctx)
		}
	case code == pb.ErrorCode_ERROR_CODE_OVERLOADED:
		r.failures = max(r.failures, promptRetries+1)
	case code == pb.ErrorCode_ERROR_CODE_UNAVAILABLE:
		link.Retire()
	default:
		r.inDoubt = r.isWrite
		link.Retire()
	}
	return nil
}

// giveUp returns the error of a call that got no definite answer.
func (r *retry) giveUp(ctx context.Context) error {
	kind, cause := ErrUnavailable, r.cause
	if r.inDoubt {
		kind = ErrOutcomeUnknown
	}
	matches := []error{kind}
	if err := ctx.Err(); err != nil {
		matches = append(matches, err)
	}
	switch {
	case r.client.ctx.Err() != nil:
		cause = ErrClosed
		matches = append(matches, ErrClosed)
	case cause == nil && errors.Is(ctx.Err(), context.Canceled):
		cause = context.Cause(ctx)
	case cause == nil:
		cause = fmt.Errorf("no answer in time from %s", strings.Join(r.client.endpoints, ", "))
	}
	line := strings.Join(strings.Fields(cause.Error()), " ")
	return &callError{message: fmt.Sprintf("%v: %s", kind, line), matches: matches}
}
