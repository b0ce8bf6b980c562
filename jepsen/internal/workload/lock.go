package workload

import (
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
	return contend(ctx, d, func(p *process) contender { return contender{p, mutexName, contender.lockInGo} })
}

// contend has processes take turns at a lock, each time as the contender that cast returns.
func contend(ctx context.Context, d *driver, cast func(*process) contender) error {
	d.runRoles(ctx, role{pace: 150 * time.Millisecond, step: func(ctx context.Context, p *process) {
		switch c := cast(p); c.rng.IntN(oddHolderOneIn) {
		case 0:
			c.oversleep(ctx, lockTTL)
		case 1:
			c.takeTurn(ctx, lockTTL)
		default:
			c.takeTurn(ctx, 10*time.Millisecond)
		}
	}})
	// Every run has a paused holder. On a slow machine, it takes a longer TTL to get the lock at all.
	last, ttl := cast(d.newProcess(anywhere)), lockTTL/4
	defer last.textConn.close()
	_, err := last.repeatUntilAnswered(ctx, func() history.Op {
		ttl = min(2*ttl, longWait/2)
		return last.oversleep(ctx, ttl)
	})
	return err
}

// contender is a process that wants the lock.
type contender struct {
	*process
	name string
	// lock waits for the lock. Unless the hold is to be kept, nothing renews it.
	lock func(c contender, ctx context.Context, shared *client.Client, ttl time.Duration, keep bool) (*turn, error)
}

// turn is a hold, through any API.
type turn struct {
	token int64
	guard client.Condition
	// alive reports whether the holder may still rely on it.
	alive   func() bool
	release func()
}

func (c contender) lockInGo(ctx context.Context, shared *client.Client, ttl time.Duration, keep bool) (_ *turn, err error) {
	if !keep {
		if shared, err = c.ownClient(); err != nil {
			return nil, err
		}
		defer shared.Close()
	}
	hold, err := coord.NewMutex(shared, c.Prefix+c.name, coord.WithTTL(ttl)).Lock(ctx)
	if err != nil {
		return nil, lossAsOutage(err)
	}
	release := func() { _ = hold.Close() } // if that fails, it expires
	return &turn{hold.Token(), hold.Guard(), func() bool { return hold.Context().Err() == nil }, release}, nil
}

// ownClient returns a client that the process can close, to act as if it had died.
func (p *process) ownClient() (*client.Client, error) {
	config, _ := p.clients.config(p.at)
	return client.New(config)
}

// lossAsOutage is for a call whose lease a fault may well have ended.
func lossAsOutage(err error) error {
	if errors.Is(err, client.ErrLeaseLost) {
		return fmt.Errorf("%w: %w", client.ErrUnavailable, err)
	}
	return err
}

func (c contender) acquire(ctx context.Context, ttl time.Duration, keep bool) (hold *turn, _ history.Op) {
	op := c.write(ctx, history.Op{Kind: kindLock, Key: mutexName}, func(ctx context.Context, shared *client.Client, op *history.Op) (err error) {
		if hold, err = c.lock(c, ctx, shared, c.TimeScale.wait(ttl), keep); err == nil {
			op.Token = hold.token
		}
		return err
	})
	return hold, op
}

func (c contender) takeTurn(ctx context.Context, length time.Duration) {
	hold, _ := c.acquire(ctx, lockTTL, true)
	if hold == nil {
		return
	}
	defer hold.release()
	c.dwell(ctx, mutexName, hold, c.around(c.TimeScale.wait(length)))
	c.putGuarded(ctx, guardedKey, hold)
}

// dwell keeps a hold for some time, and records for how long it was alive.
func (p *process) dwell(ctx context.Context, key string, hold *turn, length time.Duration) {
	// The clock is read before the hold is asked, so that was alive at that time.
	held := history.Op{Kind: kindHold, Key: key, Token: hold.token, Start: p.Recorder.Now()}
	for now := held.Start; held.End < held.Start+length && hold.alive() && ctx.Err() == nil; now = p.Recorder.Now() {
		held.End = now
		p.rest(ctx, p.TimeScale.wait(5*time.Millisecond), nil)
	}
	if held.End != 0 {
		p.record(held, nil)
	}
}

// oversleep takes the lock and stops renewing it, as a paused process would. It waits
// until the lock has had another holder, itself, and then writes as the first one.
// It returns its last call.
func (c contender) oversleep(ctx context.Context, ttl time.Duration) history.Op {
	first, op := c.acquire(ctx, ttl, false)
	if first == nil {
		return op
	}
	defer first.release()
	next, op := c.acquire(ctx, ttl, true)
	if next == nil {
		return op
	}
	defer next.release()
	return c.putGuarded(ctx, guardedKey, first)
}

func (p *process) putGuarded(ctx context.Context, key string, hold *turn) history.Op {
	op := history.Op{Kind: kindGuarded, Key: key, Value: p.newValue(), Token: hold.token}
	return p.write(ctx, op, func(ctx context.Context, shared *client.Client, op *history.Op) error {
		res, err := shared.NewTransaction().If(hold.guard).Then(client.OpPut(p.Prefix+op.Key, []byte(op.Value))).Commit(ctx)
		if err == nil {
			op.Version = res.ClusterVersion
		}
		return err
	})
}
