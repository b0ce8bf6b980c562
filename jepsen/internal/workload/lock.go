package workload

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/client/coord"
	"github.com/quorate-kv/quorate/jepsen/internal/history"
)

// lock has processes take turns at a mutex, and write under its guard. There must
// never be two holders, tokens must rise, and a holder that was paused until another
// had the lock must have its write refused.
var lock = Workload{Name: "lock", drive: driveLock, check: checkLock}

const (
	kindLock history.Kind = "lock"
	// kindHold is no call, but a time throughout which a hold's context was alive.
	kindHold    history.Kind = "hold"
	kindGuarded history.Kind = "guarded put"

	mutexName  = "mutex"
	guardedKey = "guarded"
	// lockTTL is shorter than a fault, so that holds are lost.
	lockTTL = time.Second
	// One holder in so many is paused, and one keeps the lock for about its TTL.
	oddHolderOneIn = 30
)

func driveLock(ctx context.Context, d *driver) error {
	d.play(ctx, role{pace: 150 * time.Millisecond, step: func(ctx context.Context, p *process) {
		switch c := (contender{p}); c.rng.IntN(oddHolderOneIn) {
		case 0:
			c.oversleep(ctx, lockTTL)
		case 1:
			c.takeTurn(ctx, lockTTL)
		default:
			c.takeTurn(ctx, 10*time.Millisecond)
		}
	}})
	// Every run has a paused holder. On a slow machine, it takes a longer TTL to get the lock at all.
	last, ttl := contender{d.newProcess(anywhere)}, lockTTL/4
	_, err := last.insist(ctx, func() history.Op {
		ttl = min(2*ttl, longWait/2)
		return last.oversleep(ctx, ttl)
	})
	return err
}

// contender is a process that wants the lock.
type contender struct{ *process }

// acquire takes the lock through own, or if that is nil through the process's client.
func (c contender) acquire(ctx context.Context, own *client.Client, ttl time.Duration) (hold *coord.Hold, _ history.Op) {
	op := c.write(ctx, history.Op{Kind: kindLock, Key: mutexName}, func(ctx context.Context, shared *client.Client, op *history.Op) (err error) {
		hold, err = coord.NewMutex(cmp.Or(own, shared), c.Prefix+mutexName, coord.WithTTL(ttl)).Lock(ctx)
		switch {
		case err == nil:
			op.Token = hold.Token()
		case errors.Is(err, client.ErrLeaseLost):
			err = fmt.Errorf("%w: %w", client.ErrUnavailable, err) // as a fault may well bring about
		}
		return err
	})
	return hold, op
}

func (c contender) takeTurn(ctx context.Context, length time.Duration) {
	hold, _ := c.acquire(ctx, nil, lockTTL)
	if hold == nil {
		return
	}
	defer release(hold)
	// The clock is read before the context, so the hold was alive at that time.
	held := history.Op{Kind: kindHold, Key: mutexName, Token: hold.Token(), Start: c.Recorder.Now()}
	until := held.Start + c.around(length)
	for now := held.Start; held.End < until && hold.Context().Err() == nil && ctx.Err() == nil; now = c.Recorder.Now() {
		held.End = now
		c.rest(ctx, 5*time.Millisecond, nil)
	}
	if held.End != 0 {
		c.record(held, nil)
	}
	c.putGuarded(ctx, hold)
}

// oversleep takes the lock and stops renewing it, as a paused process would. It waits
// until the lock has had another holder, itself, and then writes as the first one.
// It returns its last call.
func (c contender) oversleep(ctx context.Context, ttl time.Duration) history.Op {
	config, _ := c.clients.config(c.at)
	sleeper, err := client.New(config)
	if err != nil {
		return c.record(history.Op{Kind: kindLock, Key: mutexName}, err)
	}
	first, op := c.acquire(ctx, sleeper, ttl)
	sleeper.Close()
	if first == nil {
		return op
	}
	defer release(first)
	next, op := c.acquire(ctx, nil, ttl)
	if next == nil {
		return op
	}
	defer release(next)
	return c.putGuarded(ctx, first)
}

func release(hold *coord.Hold) { _ = hold.Close() } // if that fails, it expires

func (c contender) putGuarded(ctx context.Context, hold *coord.Hold) history.Op {
	op := history.Op{Kind: kindGuarded, Key: guardedKey, Value: c.newValue(), Token: hold.Token()}
	return c.write(ctx, op, func(ctx context.Context, shared *client.Client, op *history.Op) error {
		res, err := shared.NewTransaction().If(hold.Guard()).Then(client.OpPut(c.Prefix+op.Key, []byte(op.Value))).Commit(ctx)
		if err == nil {
			op.Version = res.ClusterVersion
		}
		return err
	})
}
