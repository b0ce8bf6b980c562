package client

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/quorate-kv/quorate/client/internal/affinity"
	"github.com/quorate-kv/quorate/client/internal/contention"
	"github.com/quorate-kv/quorate/internal/retry"
)

const (
	// promptAttempts is how many attempts of an update follow each other at once.
	promptAttempts = 2
	// A lost CAS takes a commit as a won one does, and so slows the winner. Before each further
	// attempt, an update pauses for up to the time of pauseAttempts.
	pauseAttempts = 8
	// maxPolls bounds the reads with which an update awaits a write.
	maxPolls = 32
	// maxBackoffPolls bounds the reads with which a backoff looks whether the key has fallen idle.
	maxBackoffPolls = 8
)

// Update replaces a key's value with what change makes of its current state, and
// tries again if another writer came between. The key keeps its deadline or
// lease, meta and flags. An absent key is created, unless change refuses.
//
// An error from change ends the update, and is returned as it is. Since change
// may run several times, it should have no other effect. It must not update the
// same key: callers of one client take turns on a key, first come first served.
// A client that has won a contended key lets its rivals go first before it
// updates that key again.
func (c *Client) Update(ctx context.Context, key string, change func(current GetResponse) ([]byte, error), opts ...CallOption) (CasResponse, error) {
	ctx, cancel := context.WithTimeout(ctx, retry.MaxCallTime)
	defer cancel()
	u := update{store: c, turns: &c.turns, backoffs: &c.backoffs, key: key, change: change, opts: opts}
	res, err := u.run(ctx)
	if errors.Is(err, errNoTurn) {
		return res, c.invoker.Unavailable(ctx, fmt.Errorf("time ran out behind this client's other updates of %q", key))
	}
	return res, err
}

var errNoTurn = errors.New("the turn did not come")

// updateStore is what an update needs of a [Client].
type updateStore interface {
	Get(ctx context.Context, key string, opts ...CallOption) (GetResponse, error)
	Cas(ctx context.Context, req CasRequest, opts ...CallOption) (CasResponse, error)
	sleep(ctx context.Context, d time.Duration)
}

// update is one call of Update.
type update struct {
	store    updateStore
	turns    *contention.Turns[GetResponse]
	backoffs *contention.Backoffs
	key      string
	change   func(GetResponse) ([]byte, error)
	opts     []CallOption

	current GetResponse // the key's state, as far as it is known
	// inherited says that current is from before this call began. That is good enough
	// to try a CAS on, but not to refuse on.
	inherited bool
	race      contention.Race
}

func (u *update) run(ctx context.Context) (CasResponse, error) {
	last := u.backoffs.Get(u.key)
	previous, ok := u.turns.Take(ctx, u.key)
	if !ok {
		return CasResponse{}, errNoTurn
	}
	var latest *GetResponse
	defer func() { u.turns.Pass(u.key, latest) }()

	if err := u.start(ctx, previous, last); err != nil {
		return CasResponse{}, err
	}
	res, err := u.swap(ctx)
	if err != nil {
		return CasResponse{}, err
	}
	latest = written(u.current, res)
	u.backoffs.Set(u.key, u.race.Won(latest.Writes))
	return res, nil
}

// start waits out what is left of a backoff, and finds the state to try first: the one
// that the turn before passed on, if that is still fresh.
func (u *update) start(ctx context.Context, previous *GetResponse, last contention.Backoff) error {
	u.race.Began = time.Now()
	if wait := last.Left(ctx); wait > 0 {
		u.race.Writes = last.Writes
		return u.backOff(ctx, last, wait)
	}
	var err error
	if u.inherited = previous != nil; u.inherited {
		u.current = *previous
	} else {
		err = u.read(ctx)
	}
	u.race.Writes = u.current.Writes
	return err
}

// backOff lets the rivals write for the time of wait, or until they stop, and reads the key.
func (u *update) backOff(ctx context.Context, b contention.Backoff, wait time.Duration) error {
	until, gap := time.Now().Add(wait), max(wait/maxBackoffPolls, b.WriteTime)
	for seen := b.Writes; ; seen = u.current.Writes {
		u.store.sleep(ctx, min(gap, time.Until(until)))
		if err := u.read(ctx); err != nil || u.current.Writes == seen || !time.Now().Before(until) {
			return err
		}
	}
}

// swap tries until a CAS succeeds, and leaves what it wrote in u.current.
func (u *update) swap(ctx context.Context) (CasResponse, error) {
	for {
		began, meta := time.Now(), slices.Clone(u.current.Meta)
		value, refusal := u.change(u.current)
		if refusal != nil {
			refused := u.current.Version
			if u.inherited {
				if err := u.read(ctx); err != nil {
					return CasResponse{}, err
				}
			}
			if u.current.Version == refused {
				return CasResponse{}, refusal
			}
			continue
		}

		res, err := u.store.Cas(ctx, CasRequest{
			Key: u.key, Value: value, ComparedVersion: u.current.Version,
			KeepDeadline: true, Meta: meta, Flags: u.current.Flags, Attempt: uint32(u.race.Attempts()),
		}, append(slices.Clip(u.opts), withPin(affinity.To(clusterOf(u.current.Session))))...)
		u.race.Attempted(time.Since(began))
		if err == nil {
			u.current.Key, u.current.Value, u.current.Meta = u.key, slices.Clone(value), meta
			return res, nil
		}
		if errors.Is(err, affinity.ErrOtherCluster) { // where the version means something else
			if err := u.read(ctx); err != nil {
				return CasResponse{}, err
			}
			continue
		}
		lost, ok := errors.AsType[*ConditionNotMetError](err)
		if !ok {
			return CasResponse{}, err
		}
		u.current, u.inherited = lost.Current, false
		if err := u.awaitChance(ctx); err != nil {
			return CasResponse{}, err
		}
	}
}

// awaitChance waits for the time of the next attempt. Its pause does not grow with the
// losses, which would favour the calls that have waited least.
func (u *update) awaitChance(ctx context.Context) error {
	if u.race.Attempts() < promptAttempts {
		return nil
	}
	u.store.sleep(ctx, rand.N(pauseAttempts*u.race.AttemptTime()+1))
	if err := u.read(ctx); err != nil {
		return err
	}
	return u.awaitWrite(ctx)
}

// awaitWrite reads the key until it changes, for the time of one attempt at most. A rival's
// next CAS may be on its way already when a loss is answered, every time. One that is sent
// just as a write lands arrives before it.
func (u *update) awaitWrite(ctx context.Context) error {
	lostTo, limit := u.current.Version, u.race.AttemptTime()
	for until := time.Now().Add(limit); ; {
		next := time.Now().Add(limit / maxPolls)
		if err := u.read(ctx); err != nil || u.current.Version != lostTo || !time.Now().Before(until) {
			return err
		}
		u.store.sleep(ctx, time.Until(next))
	}
}

func (u *update) read(ctx context.Context) (err error) {
	u.current, err = u.store.Get(ctx, u.key, WithConsistency(Quorum))
	u.inherited = false
	return err
}

// written advances a key's state over a CAS that kept its deadline.
func written(state GetResponse, res CasResponse) *GetResponse {
	if !state.Found {
		state.Found, state.CreateVersion = true, res.Version
	}
	if state.TTLLeft > 0 {
		state.TTLLeft = max(state.TTLLeft-res.Time.Sub(state.Time), 0)
	}
	state.Version, state.Modified, state.Header = res.Version, res.Time, res.Header
	state.Writes++
	return &state
}
