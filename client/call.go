package client

import (
	"context"
	"errors"
	"fmt"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/quorate-kv/quorate/client/internal/invalid"
	"github.com/quorate-kv/quorate/client/internal/transport"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

const (
	// maxCallsInFlight bounds a client's calls under way. Further callers wait.
	maxCallsInFlight = 4096
	// maxReplyMargin bounds the time kept back for the reply to a call at level All.
	maxReplyMargin = 500 * time.Millisecond
)

// read makes a call that changes nothing. h is the header of its request.
func (c *Client) read(ctx context.Context, h *pb.RequestHeader, call *pb.Call) (*pb.Reply, error) {
	r := retry{client: c, deadline: time.Now().Add(maxCallTime)}
	if err := r.admit(ctx, h, call); err != nil {
		return nil, err
	}
	defer func() { <-c.slots }()
	return r.run(ctx, h, call)
}

// write makes a call that takes effect at most once. h is the header of its request.
func (c *Client) write(ctx context.Context, h *pb.RequestHeader, call *pb.Call) (*pb.Reply, error) {
	h.Session, h.MaxStalenessMs = "", 0
	r := retry{client: c, deadline: time.Now().Add(maxCallTime), isWrite: true}
	if err := r.admit(ctx, h, call); err != nil {
		return nil, err
	}
	defer func() { <-c.slots }()

	ticket := c.ledger.open()
	h.RequestId = ticket.id
	reply, err := r.run(ctx, h, call)
	if c.ledger.close(ticket, reply) {
		c.spawn(c.confirmSoon)
	}
	return reply, err
}

// admit refuses a call that would break the stream for all, and takes a slot for any other.
func (r *retry) admit(ctx context.Context, h *pb.RequestHeader, call *pb.Call) error {
	if err := checkSession(h.GetSession()); err != nil {
		return err
	}
	if size := proto.Size(call); size > pb.MaxMessageBytes {
		return invalid.Errorf("the request is %d bytes, but the limit is %d MiB for a request and %d MiB for a value; split the data",
			size, pb.MaxMessageBytes>>20, pb.MaxValueBytes>>20)
	}
	select {
	case r.client.slots <- struct{}{}:
		return nil
	default:
	}
	select {
	case r.client.slots <- struct{}{}:
		return nil
	case <-ctx.Done():
	case <-time.After(maxCallTime):
	}
	r.cause = fmt.Errorf("the client has %d calls in flight, which is its limit", maxCallsInFlight)
	return r.giveUp(ctx)
}

// run makes attempts until one has a definite answer, or time is up. If that
// answer is a refusal, it returns the reply along with the error.
func (r *retry) run(ctx context.Context, h *pb.RequestHeader, call *pb.Call) (*pb.Reply, error) {
	attempt := transport.Attempt{Call: call, Deadline: r.deadline}
	for {
		link, err := r.next(ctx)
		if err != nil {
			return nil, err
		}
		// Attempts that were certainly not applied do not count as the first.
		if r.isWrite && !r.inDoubt {
			h.RequestId.FirstSentUs = link.ClusterTimeMicros()
		}
		if h.GetConsistency() == pb.Consistency_CONSISTENCY_ALL {
			call.TimeoutMs = r.serverTimeout(ctx).Milliseconds()
		}

		reply, sent, err := link.Do(ctx, attempt)
		if err == nil && reply.GetResponse() == nil {
			err = fmt.Errorf("%s: unknown kind of reply; upgrade this client", link.Address())
		}
		switch {
		case err != nil:
			r.inDoubt = r.inDoubt || r.isWrite && sent
			attempt.Patient = sent && errors.Is(err, transport.ErrSilent)
			r.note(ctx, err)
		case reply.GetError() == nil:
			return reply, nil
		default:
			if err := r.refused(ctx, link, reply.GetError()); err != nil {
				return reply, err
			}
			h.FailedBefore = true
			if r.isWrite { // the cluster keeps room for the oldest write, which this may be by now
				h.RequestId.LowestAwaited = r.client.ledger.oldest()
			}
		}
	}
}

// serverTimeout is how long the node may wait for every voter, such that
// "committed, but not on all" still reaches the caller in time.
func (r *retry) serverTimeout(ctx context.Context) time.Duration {
	left := r.timeLeft(ctx)
	return max(left-min(left/4, maxReplyMargin), time.Millisecond)
}
