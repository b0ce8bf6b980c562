package invoke

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/quorate-kv/quorate/client/internal/affinity"
	"github.com/quorate-kv/quorate/client/internal/transport"
	"github.com/quorate-kv/quorate/internal/notify"
	"github.com/quorate-kv/quorate/internal/retry"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// promptRetries is how many retries go without a pause, so that leaving a dead node takes
// milliseconds.
const promptRetries = 2

// loop is the state of one call across its attempts.
type loop struct {
	inv      *Invoker
	header   *pb.RequestHeader
	call     retry.Call
	deadline time.Time

	pins      affinity.Pins
	doubtPin  *affinity.Pin   // is among the pins once the write is in doubt
	doubtLink *transport.Link // the one on which it came to be in doubt
	epoch     *affinity.Epoch // of the latest attempt's cluster; nil for a blank node

	failures  int
	cause     error // the most telling failure so far
	sawMember bool  // a node that is in a cluster has refused

	// heldFor is how long a node held the latest attempt of a write before it refused it as
	// overloaded, as it does at a rate limit. The next attempt may take as long.
	heldFor time.Duration
}

// outcome is what came of one attempt. With neither a refusal nor an error, it succeeded.
type outcome struct {
	refusal *pb.Error // the node's answer
	err     error     // why there was no answer
	sent    bool      // the attempt may have reached the node
}

func (inv *Invoker) newLoop(h Header, limit time.Duration) loop {
	return loop{inv: inv, header: h.RequestHeader, pins: h.Pins, deadline: time.Now().Add(limit)}
}

// run makes attempts until one has a definite answer, or time is up.
func (l *loop) run(ctx context.Context, attempt func(*transport.Link) outcome) error {
	for {
		link, err := l.nextLink(ctx)
		if err != nil {
			return err
		}
		var began time.Time
		if l.call.IsWrite() {
			began, l.heldFor = time.Now(), 0
			l.header.RequestId = l.call.NextID(link.ClusterTimeMicros(began))
		}
		switch o := attempt(link); {
		case o.err != nil:
			if o.sent {
				l.call.Unanswered()
				l.pinIfInDoubt(link)
			}
			l.failed(ctx, o.err)
		case o.refusal != nil:
			if l.call.IsWrite() && o.refusal.GetCode() == pb.ErrorCode_ERROR_CODE_OVERLOADED {
				l.heldFor = time.Since(began)
			}
			if err := l.refused(ctx, link, o.refusal); err != nil {
				return err
			}
		default:
			l.pins.Bind(l.epoch)
			return nil
		}
	}
}

// nextLink waits for the next attempt, and returns its link, or the error that ends the call.
func (l *loop) nextLink(ctx context.Context) (*transport.Link, error) {
	for {
		var pause time.Duration
		if l.failures > promptRetries {
			pause = retry.Pause(l.failures - promptRetries)
			notify.Sleep(ctx, pause, l.inv.ctx.Done())
		}
		if ctx.Err() != nil || l.inv.ctx.Err() != nil || l.failures > 0 && time.Now().After(l.deadline) {
			return nil, l.giveUp(ctx)
		}
		link, err := l.inv.router.Link(ctx)
		if err != nil {
			l.failed(ctx, err)
			if final := finalDialError(err); final == nil {
				continue
			} else if !l.call.InDoubt() {
				return nil, final
			}
			return nil, l.giveUp(ctx)
		}
		if l.doubtLink != nil && !link.SameCredential(l.doubtLink) {
			l.cause = errOtherCredential
			return nil, l.giveUp(ctx)
		}
		usable, err := l.checkCluster(ctx, link)
		if err != nil {
			return nil, err
		}
		if usable && (pause == 0 || !l.risksDoubt(ctx, pause+l.heldFor)) {
			return link, nil
		}
	}
}

// finalDialError returns the error of a call if one node has turned the client away and no other
// has let it in, and otherwise nil.
func finalDialError(err error) error {
	if errors.Is(err, transport.ErrDenied) {
		return fmt.Errorf("%w: %w", transport.ErrDenied, err)
	}
	if refusal, ok := errors.AsType[*pb.Error](err); ok {
		return &RefusedError{Refusal: refusal}
	}
	return nil
}

// checkCluster reports whether the call may go to a link's node. An error ends the call.
func (l *loop) checkCluster(ctx context.Context, link *transport.Link) (bool, error) {
	cluster, tenant, known := link.ClusterID(), link.Tenant(), l.inv.Epoch()
	// A node that is left over from a former cluster must not end what the client has in its own.
	if known != nil && cluster != "" && cluster != known.Cluster() && !link.KnowsLeader() {
		return false, l.refused(ctx, link, errLeftOver)
	}
	// Nor must a node that lags, or a link from before the tenant was removed. Ids only rise.
	if known != nil && cluster == known.Cluster() && tenant < known.Tenant() {
		return false, l.refused(ctx, link, errFormerTenant)
	}
	l.epoch = l.inv.clusters.Observe(cluster, tenant)
	if cluster == "" && (l.call.IsWrite() || len(l.pins) > 0) {
		return false, l.refused(ctx, link, errBlank)
	}
	err := l.pins.Check(cluster, tenant)
	if err != nil && l.call.InDoubt() {
		l.cause = affinity.ErrOtherCluster
		err = l.giveUp(ctx)
	}
	return err == nil, err
}

// risksDoubt reports whether this is a write that is known not to be applied, and whose
// time is up within margin. An attempt that the deadline overtook would leave it in doubt.
func (l *loop) risksDoubt(ctx context.Context, margin time.Duration) bool {
	return l.call.IsWrite() && !l.call.InDoubt() && l.timeLeft(ctx) < margin
}

func (l *loop) timeLeft(ctx context.Context) time.Duration {
	left := time.Until(l.deadline)
	if deadline, ok := ctx.Deadline(); ok {
		left = min(left, time.Until(deadline))
	}
	return left
}

// failed records an attempt that got no answer.
func (l *loop) failed(ctx context.Context, err error) {
	l.failures++
	if ctx.Err() == nil && !errors.Is(err, transport.ErrRetired) {
		l.cause = err
	}
}

// refused records a node's refusal. It returns the error that ends the call, or nil if the
// call should be tried again.
func (l *loop) refused(ctx context.Context, link *transport.Link, refusal *pb.Error) error {
	l.failures++
	// A blank node says to form a cluster, which is bad advice if there is one.
	if member := link.ClusterID() != ""; member || !l.sawMember || l.cause == nil {
		l.cause = fmt.Errorf("%s: %w", link.Address(), refusal)
		l.sawMember = l.sawMember || member
	}
	// The secret that the link was opened with may have been replaced since.
	if refusal.GetCode() == pb.ErrorCode_ERROR_CODE_DENIED && l.inv.router.HasOtherSecret(link) {
		link.Retire()
		return nil
	}
	switch l.call.Refused(refusal) {
	case retry.Return:
		return &RefusedError{Refusal: refusal, ClusterID: link.ClusterID()}
	case retry.GiveUp:
		return l.giveUp(ctx)
	case retry.Resend:
	case retry.BackOff:
		l.failures = max(l.failures, promptRetries+1)
	case retry.FailOver:
		link.Retire()
	case retry.FailOverInDoubt:
		l.pinIfInDoubt(link)
		link.Retire()
	}
	return nil
}

// pinIfInDoubt keeps a write to the cluster and the credential of its latest attempt, which may
// have applied it. Anywhere else a copy would be taken for a new write.
func (l *loop) pinIfInDoubt(link *transport.Link) {
	if !l.call.InDoubt() {
		return
	}
	if l.doubtPin == nil {
		l.doubtPin, l.doubtLink = new(affinity.Pin), link
		l.pins = l.pins.With(l.doubtPin)
	}
	l.pins.Bind(l.epoch)
}

// giveUp returns the error of a call that got no definite answer.
func (l *loop) giveUp(ctx context.Context) error {
	kind := ErrUnavailable
	if l.call.InDoubt() {
		kind = ErrOutcomeUnknown
	}
	return l.inv.failure(ctx, kind, l.cause)
}
