package coord

import (
	"context"
	"errors"
	"fmt"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/internal/recipe"
)

// ErrHeld is a try at a lock or a slot that would have had to wait, or a wait whose
// context ended while others were ahead.
var ErrHeld = errors.New("held")

// line is a lock or an election, as one kind of caller takes it.
type line struct {
	recipe.Line
	store store
	err   error // what is wrong with the arguments; every call reports it
	options
}

func newLine(c *client.Client, kind recipe.Kind, name string, opts []Option) line {
	l, err := recipe.NewLine(kind, name)
	return line{Line: l, store: store{client: c}, err: refused(err), options: optionsOf(opts)}
}

// wait joins the line, and returns when the caller is admitted.
func (l line) wait(ctx context.Context) (*Hold, error) { return l.enter(ctx, (*recipe.Place).Wait) }

// try joins the line only if the caller is admitted at once.
func (l line) try(ctx context.Context) (*Hold, error) {
	if l.err != nil {
		return nil, l.err
	}
	switch first, err := l.Peek(ctx, l.store); {
	case err != nil:
		return nil, explain(ctx, l.Title, err)
	case first != nil:
		return nil, fmt.Errorf("%s is %w by %q", l.Title, ErrHeld, first.Value)
	}
	return l.enter(ctx, (*recipe.Place).Try)
}

// advance returns nil once a place is admitted.
type advance func(*recipe.Place, context.Context, recipe.Store) error

// enter takes a place in the line, and advances it. If that fails, it gives the place up.
func (l line) enter(ctx context.Context, advance advance) (*Hold, error) {
	if l.err != nil {
		return nil, l.err
	}
	under, err := l.leasehold(ctx, l.store)
	if err != nil {
		return nil, explain(ctx, l.Title, err)
	}
	place, err := l.takeTurn(ctx, under, advance)
	if err == nil {
		return newHold(l.Title, under, place.Hold), nil
	}
	if place == nil {
		_ = under.close(nil) // this settles a put in doubt; if the cluster is out of reach, the lease expires
		return nil, explain(ctx, l.Title, err)
	}
	switch reached := under.close(&place.Hold) == nil; {
	case errors.Is(err, recipe.ErrBlocked):
		return nil, fmt.Errorf("%s is %w by another caller", l.Title, ErrHeld)
	case reached && ctx.Err() != nil && errors.Is(err, client.ErrUnavailable) && !errors.Is(err, client.ErrLeaseLost) && place.Blocked():
		return nil, fmt.Errorf("%s is %w, and so %w: others were still ahead in the queue: %w", l.Title, ErrHeld, client.ErrUnavailable, ctx.Err())
	}
	return nil, explain(ctx, l.Title, err)
}

// takeTurn returns the caller's place if it has got one, and nil if that was admitted with its lease in good time.
func (l line) takeTurn(ctx context.Context, under leasehold, advance advance) (place *recipe.Place, err error) {
	ctx, cancel := under.within(ctx)
	defer cancel()
	place, err = under.join(ctx, l.Line, l.holderUnder(under.lease))
	for again := err == nil; again; again = isOutage(ctx, err) {
		err = advance(place, ctx, under.store)
	}
	if lost := under.lost(); lost != nil {
		return place, lost
	}
	return place, err
}

func (l leasehold) join(ctx context.Context, line recipe.Line, who recipe.Holder) (*recipe.Place, error) {
	var place *recipe.Place
	err := l.create(ctx, func(ctx context.Context) (_ *recipe.Hold, err error) {
		if place, err = line.Join(ctx, l.store, who); err != nil {
			return nil, err
		}
		return &place.Hold, nil
	})
	if err != nil {
		return nil, err
	}
	return place, nil
}
