package coord

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"strconv"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/internal/recipe"
)

// MaxParties is the size of the largest barrier.
const MaxParties = 1000

// Barrier holds callers back until so many are waiting, and then lets those go. It can be used
// again at once: further callers wait for the next round.
//
// Each caller has a key, in order of arrival. One more key has the last that may pass. The caller
// that completes a round writes it, and the others watch only that.
type Barrier struct {
	title   string
	waiting recipe.Line
	passed  string
	parties int
	store   store
	err     error // what is wrong with the arguments; every call reports it
	options
}

// NewBarrier returns the barrier with a name. All its callers should give the same number of parties.
func NewBarrier(c *client.Client, name string, parties int, opts ...Option) *Barrier {
	waiting, passed, err := recipe.NewBarrier(name)
	b := &Barrier{
		title: waiting.Title, waiting: waiting, passed: passed, parties: parties,
		store: store{client: c}, err: refused(err), options: optionsOf(opts),
	}
	if parties < 1 || parties > MaxParties {
		b.err = fmt.Errorf("%w: %s has %d parties; give it 1 to %d", client.ErrInvalidRequest, b.title, parties, MaxParties)
	}
	return b
}

// Wait returns nil once the caller is one of as many as the barrier has parties, who were all
// waiting at the same moment. A caller that has died counts until its TTL has passed. Wait fails as
// [Mutex.Lock] does, but never with [ErrHeld].
func (b *Barrier) Wait(ctx context.Context) error {
	if b.err != nil {
		return b.err
	}
	under, err := b.leasehold(ctx, b.store)
	if err != nil {
		return explain(ctx, b.title, err)
	}
	waiting, cancel := under.within(ctx)
	defer cancel()
	place, err := under.join(waiting, b.waiting, b.holderUnder(under.lease))
	var key *recipe.Hold
	for again := err == nil; again; again = isOutage(waiting, err) || errors.Is(err, client.ErrOutcomeUnknown) && waiting.Err() == nil && under.lost() == nil {
		key, err = &place.Hold, b.awaitRound(waiting, under, place.Hold)
	}
	if err != nil {
		err = explain(ctx, b.title, cmp.Or(under.lost(), err))
	}
	if under.close(key) == nil && err == nil {
		b.tidy(ctx)
	}
	return err
}

// awaitRound completes rounds for as long as enough are waiting, and returns once one has the caller in it.
func (b *Barrier) awaitRound(ctx context.Context, under leasehold, own recipe.Hold) error {
	c := b.store.client
	for from := int64(0); ; {
		next := client.ListRequest{Keys: b.after(from), KeysOnly: true, Limit: b.parties}
		res, err := c.NewTransaction().If(under.guard(own.Key, own.Token)).Then(client.OpGet(b.passed), client.OpList(next)).Commit(ctx, linearizable)
		if errors.Is(err, client.ErrConditionNotMet) {
			return recipe.ErrGone
		} else if err != nil {
			return err
		}
		mark, round := res.Results[0], res.Results[1].Items
		switch last := tokenIn(mark); {
		case last >= own.Token:
			return nil
		case last != from:
			from = last
		case len(round) < b.parties:
			err = awaitChange(ctx, c, client.Key(b.passed), res.Header)
		default:
			pass := client.OpPut(b.passed, strconv.AppendInt(nil, round[len(round)-1].CreateVersion, 10))
			_, err = c.NewTransaction().WithVersionCond(b.passed, client.Equal, mark.Version).Then(pass).Commit(ctx, linearizable, inClusterOf(under.lease))
		}
		if err != nil && !errors.Is(err, client.ErrConditionNotMet) {
			return err
		}
	}
}

// tidy deletes the mark once all who may pass have gone, so that an idle barrier stores nothing. If
// it fails, the next round tries again.
func (b *Barrier) tidy(ctx context.Context) {
	c, first := b.store.client, client.ListRequest{Keys: b.after(0), KeysOnly: true, Limit: 1}
	ctx, cancel := context.WithTimeout(ctx, closeTimeout)
	defer cancel()
	res, err := c.NewTransaction().Then(client.OpGet(b.passed), client.OpList(first)).Commit(ctx, linearizable)
	if err != nil {
		return
	}
	if mark, left := res.Results[0], res.Results[1].Items; mark.Found && (len(left) == 0 || left[0].CreateVersion > tokenIn(mark)) {
		_, _ = c.DeleteWith(ctx, client.DeleteRequest{Keys: client.Key(b.passed), ComparedVersion: mark.Version}, linearizable)
	}
}

// after returns the keys of those who came after a token.
func (b *Barrier) after(token int64) client.Keys {
	return client.Range(b.waiting.Hold(token+1).Key, b.waiting.Hold(math.MaxInt64).Key)
}

func tokenIn(mark client.Result) int64 {
	token, _ := strconv.ParseInt(string(mark.Value), 10, 64) // an absent mark lets nobody pass
	return token
}
