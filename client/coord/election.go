package coord

import (
	"cmp"
	"context"
	"errors"
	"iter"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/internal/notify"
	"github.com/quorate-kv/quorate/internal/recipe"
)

// Election picks one leader among candidates: the one that has waited longest.
type Election struct{ line line }

// Leader is who leads an election. Its zero value says that nobody does.
type Leader struct {
	// Value is what the leader campaigned with.
	Value string
	// Token is the leader's [Hold.Token]. Each leader has a larger one than the last.
	Token int64
}

// NewElection returns the election with a name.
func NewElection(c *client.Client, name string, opts ...Option) *Election {
	return &Election{newLine(c, recipe.Election, name, opts)}
}

// Campaign waits until the caller leads, and fails as [Mutex.Lock] does. Observers
// see value, such as the leader's address, or the holder if it is empty. To resign,
// release the hold.
func (e *Election) Campaign(ctx context.Context, value string) (*Hold, error) {
	l := e.line
	l.holder = cmp.Or(value, l.holder)
	return l.wait(ctx)
}

// Run campaigns with value, and calls lead while the caller leads. lead must return soon after its
// context ends, which it does with ctx or with the hold. If the hold was lost, Run campaigns again,
// whatever lead returned. It outlasts any outage.
//
// If lead returns while the caller still leads, Run resigns and returns the same. Otherwise it
// returns the error of ctx, or one that will not pass by itself, such as [client.ErrDenied].
func (e *Election) Run(ctx context.Context, value string, lead func(context.Context, *Hold) error) error {
	return untilFinal(ctx, func() (final bool, _ error) {
		hold, err := e.Campaign(ctx, value)
		if err != nil {
			return !passes(ctx, err) || e.line.session != nil && e.line.session.Context().Err() != nil, err
		}
		defer hold.Close() // if that fails, it expires
		leading, stop := hold.within(ctx)
		defer stop()
		err = lead(leading, hold)
		return !hold.lostBy(err), err
	})
}

// untilFinal repeats an attempt until its outcome is final, or ctx ends.
func untilFinal(ctx context.Context, attempt func() (final bool, _ error)) error {
	for {
		if final, err := attempt(); final && ctx.Err() == nil {
			return err
		}
		if !notify.Sleep(ctx, retryPause, nil) {
			return ctx.Err()
		}
	}
}

// passes reports whether a new attempt under a new lease may do better.
func passes(ctx context.Context, err error) bool {
	return isOutage(ctx, err) || errors.Is(err, client.ErrLeaseLost) && !errors.Is(err, client.ErrClosed)
}

// Leader returns who leads now.
func (e *Election) Leader(ctx context.Context) (Leader, error) {
	leader, _, err := e.read(ctx)
	return leader, err
}

// Observe yields who leads now, and then each change. It skips a leader that has
// gone again before the observer looks.
//
// While the cluster is out of reach it yields [client.ErrUnavailable] now and then,
// and goes on if the loop does. Any other error, or the end of ctx, is the last
// thing it yields.
func (e *Election) Observe(ctx context.Context) iter.Seq2[Leader, error] {
	return reread(ctx, e.line.store, func(a, b Leader) bool { return a == b }, e.read)
}

func (e *Election) read(ctx context.Context) (Leader, recipe.Reading, error) {
	if e.line.err != nil {
		return Leader{}, recipe.Reading{}, e.line.err
	}
	first, reading, err := e.line.First(ctx, e.line.store)
	return Leader{Value: string(first.GetValue()), Token: first.GetCreateVersion()}, reading, err
}
