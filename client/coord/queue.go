package coord

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/quorate-kv/quorate/client"
)

// ErrHeld is a try at a lock or a slot that would have had to wait.
var ErrHeld = errors.New("held")

var errNoAnswer = errors.New("the cluster did not answer in time")

// queue is the line of a lock or an election. Its keys sort in order of arrival,
// so those ahead of a waiter can go but never come: what has stopped standing in
// its way never does so again.
type queue struct {
	client *client.Client
	title  string // such as `mutex "reports"`
	prefix string
	err    error // what is wrong with the arguments; every call reports it
	options
}

func newQueue(c *client.Client, kind, name string, opts []Option) queue {
	escaped, err := escape(name)
	return queue{
		client: c, title: fmt.Sprintf("%s %q", kind, name), prefix: queueRoot + kind + "/" + escaped + "/",
		err: err, options: optionsOf(opts),
	}
}

// head lists the first in line.
func (q queue) head() client.Operation {
	return client.OpList(client.ListRequest{Keys: client.Prefix(q.prefix), Limit: 1})
}

// wait joins the queue, and returns when the rule admits the caller.
func (q queue) wait(ctx context.Context, r rule) (*Hold, error) {
	return q.enter(ctx, r, (*waiter).wait)
}

// try joins the queue only if the rule admits the caller at once.
func (q queue) try(ctx context.Context, r rule) (*Hold, error) {
	if q.err != nil {
		return nil, q.err
	}
	// Looking first spares most failed tries their three writes, and spares others
	// from finding them in the way.
	res, err := q.client.NewTransaction().Then(r.look(client.Prefix(q.prefix)), q.head()).Commit(ctx, linearizable)
	if err != nil {
		return nil, q.explain(ctx, err)
	}
	if len(r.blockers(res.Results[0])) > 0 {
		return nil, fmt.Errorf("%s is %w by %q", q.title, ErrHeld, res.Results[1].Items[0].Value)
	}
	return q.enter(ctx, r, (*waiter).refuse)
}

// enter takes a place in the queue, and calls blocked for as long as others are in
// the way. If it fails, it gives the place up.
func (q queue) enter(ctx context.Context, r rule, blocked onBlocked) (*Hold, error) {
	if q.err != nil {
		return nil, q.err
	}
	lease, err := q.client.NewLease(ctx, q.ttl)
	if err != nil {
		return nil, q.explain(ctx, err)
	}
	w := &waiter{queue: q, rule: r, lease: lease}
	if err := w.run(ctx, blocked); err != nil {
		// This also settles a put in doubt: it cannot apply without its lease. If
		// the cluster is out of reach, the lease expires instead.
		_ = lease.Close()
		return nil, q.explain(ctx, err)
	}
	return newHold(w), nil
}

// explain returns the error of a caller that has no place in the queue. Whatever
// became of its writes, that is not in doubt.
func (q queue) explain(ctx context.Context, err error) error {
	switch {
	case errors.Is(err, ErrHeld):
		return err
	case errors.Is(err, client.ErrOutcomeUnknown):
		cause := cmp.Or(ctx.Err(), errNoAnswer)
		if errors.Is(err, client.ErrClosed) {
			cause = client.ErrClosed
		}
		err = fmt.Errorf("%w: %w", client.ErrUnavailable, cause)
	}
	return fmt.Errorf("%s: %w", q.title, err)
}
