package client

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/quorate-kv/quorate/client/internal/pause"
)

const (
	minUpdatePause = 2 * time.Millisecond
	// Every lost CAS takes a place in the log. With a much shorter pause, dozens of
	// rivals fill it with those, and each waits longer for its turn.
	maxUpdatePause = 256 * time.Millisecond
)

// Update replaces a key's value with what change makes of its current state, and
// tries again if another writer came between. The key keeps its deadline or
// lease, meta and flags. An absent key is created, unless change refuses.
//
// An error from change ends the update, and is returned as it is. Since change
// may run several times, it should have no other effect. It must not update the
// same key: callers of one client take turns on a key, first come first served.
func (c *Client) Update(ctx context.Context, key string, change func(current GetResponse) ([]byte, error), opts ...CallOption) (CasResponse, error) {
	ctx, cancel := context.WithTimeout(ctx, maxCallTime)
	defer cancel()
	handed, ok := c.turns.take(ctx, key)
	if !ok {
		r := retry{client: c, cause: fmt.Errorf("time ran out behind this client's other updates of %q", key)}
		return CasResponse{}, r.giveUp(ctx)
	}
	var latest *GetResponse
	defer func() { c.turns.pass(key, latest) }()

	u := update{client: c, key: key, change: change, opts: opts}
	res, latest, err := u.run(ctx, handed)
	return res, err
}

// update is one call of Update, during its turn.
type update struct {
	client *Client
	key    string
	change func(GetResponse) ([]byte, error)
	opts   []CallOption
}

// run starts from the state that the turn before handed on, if any. After a
// success it also returns the state that it left.
func (u update) run(ctx context.Context, handed *GetResponse) (CasResponse, *GetResponse, error) {
	var current GetResponse
	if handed != nil {
		current = *handed
	} else if err := u.read(ctx, &current); err != nil {
		return CasResponse{}, nil, err
	}
	// A state from before this call began is good enough to try a CAS on, but
	// not to refuse on.
	mayBeStale := handed != nil

	for failures := 0; ; {
		meta := slices.Clone(current.Meta)
		value, refusal := u.change(current)
		if refusal != nil {
			refused := current.Version
			if mayBeStale {
				if err := u.read(ctx, &current); err != nil {
					return CasResponse{}, nil, err
				}
			}
			if current.Version == refused {
				return CasResponse{}, nil, refusal
			}
			mayBeStale = false
			continue
		}

		res, err := u.client.Cas(ctx, CasRequest{
			Key: u.key, Value: value, ComparedVersion: current.Version,
			KeepDeadline: true, Meta: meta, Flags: current.Flags, Attempt: uint32(failures),
		}, u.opts...)
		if err == nil {
			current.Key, current.Value, current.Meta = u.key, slices.Clone(value), meta
			return res, written(current, res), nil
		}
		lost, ok := errors.AsType[*ConditionNotMetError](err)
		if !ok {
			return CasResponse{}, nil, err
		}
		current, mayBeStale = lost.Current, false
		// The entry goes stale during a pause, so the CAS after one mostly serves
		// to fetch it again. The next must follow at once to stand a chance.
		if failures++; failures%2 == 0 {
			u.client.sleep(ctx, pause.Backoff(minUpdatePause, failures/2, maxUpdatePause))
		}
	}
}

func (u update) read(ctx context.Context, into *GetResponse) (err error) {
	*into, err = u.client.Get(ctx, u.key, WithConsistency(Quorum))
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
