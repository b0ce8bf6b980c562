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

// queue has producers put items, some with a delay, and workers claim them. A worker counts each
// item in the transaction that acknowledges it, gives it back, or dies with it. Every item must be
// counted once, in order, and none before its time.
var queue = Workload{Name: "queue", New: true, drive: driveQueue, check: checkQueue}

// Each has the item as its Value. A put and a claim have the item's id as their Version.
const (
	kindEnqueue history.Kind = "enqueue" // with the delay as its TTL
	kindClaim   history.Kind = "claim"   // with the item's tries as Compared
	kindAck     history.Kind = "ack"
	// kindTally lists how often each item was counted, once the queue is empty.
	kindTally history.Kind = "tally"

	queueName   = "queue"
	tallyFolder = "done/"
	// One item in so many is delayed, one claim given back, and one worker dies.
	oddItemOneIn = 10
)

func driveQueue(ctx context.Context, d *driver) error {
	d.runRoles(ctx,
		role{pace: 400 * time.Millisecond, step: func(ctx context.Context, p *process) { worker{p}.put(ctx) }},
		role{pace: 200 * time.Millisecond, step: func(ctx context.Context, p *process) { worker{p}.step(ctx) }},
	)
	w := worker{d.newProcess(anywhere)}
	if _, err := w.repeatUntilAnswered(ctx, func() history.Op { return w.put(ctx) }); err != nil {
		return err
	}
	for {
		tally, err := w.repeatUntilAnswered(ctx, func() history.Op { return w.tally(ctx) })
		if err != nil || tally.Outcome == history.OK {
			return err
		}
		w.waitsLong = true
		for claim := w.claim(ctx, nil, longWait, true); claim != nil; claim = w.claim(ctx, nil, longWait, true) {
			w.ack(ctx, claim)
		}
		w.rest(ctx, d.TimeScale.wait(4*repeatPace), nil)
	}
}

// worker is a process that uses the queue.
type worker struct{ *process }

func (w worker) queue(c *client.Client, ttl time.Duration) *coord.Queue {
	return coord.NewQueue(c, w.Prefix+queueName, coord.WithTTL(w.TimeScale.wait(ttl)), coord.WithMaxTries(1<<20))
}

func (w worker) put(ctx context.Context) history.Op {
	op := history.Op{Kind: kindEnqueue, Key: queueName, Value: w.newValue()}
	if w.rng.IntN(oddItemOneIn) == 0 {
		op.TTL = w.TimeScale.wait(w.around(lockTTL / 2))
	}
	return w.write(ctx, op, func(ctx context.Context, c *client.Client, op *history.Op) (err error) {
		op.Version, err = w.queue(c, lockTTL).PutAfter(ctx, []byte(op.Value), op.TTL)
		return err
	})
}

func (w worker) step(ctx context.Context) {
	fate := w.rng.IntN(oddItemOneIn)
	var own *client.Client
	if fate == 0 {
		var err error
		if own, err = w.ownClient(); err != nil {
			w.record(history.Op{Kind: kindClaim, Key: queueName}, err)
			return
		}
		defer own.Close()
	}
	claim := w.claim(ctx, own, lockTTL, w.rng.IntN(2) == 0)
	switch {
	case claim == nil:
	case fate == 0: // it is paused for about its TTL, and then tries to finish
		own.Close()
		w.rest(ctx, w.TimeScale.wait(lockTTL), nil)
		w.ack(ctx, claim)
	case fate == 1:
		_ = claim.Close() // if that fails, it expires
	default:
		w.ack(ctx, claim)
	}
}

// claim asks for an item through own, or if that is nil through the process's client.
func (w worker) claim(ctx context.Context, own *client.Client, ttl time.Duration, try bool) (claim *coord.Claim) {
	call, take := w.read, (*coord.Queue).Claim
	if try {
		call, take = w.write, (*coord.Queue).TryClaim
	}
	call(ctx, history.Op{Kind: kindClaim, Key: queueName}, func(ctx context.Context, shared *client.Client, op *history.Op) (err error) {
		switch claim, err = take(w.queue(cmp.Or(own, shared), ttl), ctx); {
		case err == nil:
			op.Value, op.Version, op.Token, op.Compared = string(claim.Value), claim.ID, claim.Token(), int64(claim.Tries)
		case errors.Is(err, coord.ErrEmpty):
			return client.ErrConditionNotMet
		}
		return lossAsOutage(err)
	})
	return claim
}

func (w worker) ack(ctx context.Context, claim *coord.Claim) {
	defer claim.Close() //nolint:errcheck // if that fails, it expires
	op := history.Op{Kind: kindAck, Key: queueName, Value: string(claim.Value), Token: claim.Token()}
	w.write(ctx, op, func(ctx context.Context, c *client.Client, op *history.Op) error {
		_, err := claim.AckIn(ctx, c.NewTransaction().Then(client.OpAdd(w.Prefix+tallyFolder+op.Value, 1)))
		return err
	})
}

// tally is not met while the queue has any item.
func (w worker) tally(ctx context.Context) history.Op {
	return w.read(ctx, history.Op{Kind: kindTally, Key: queueName}, func(ctx context.Context, c *client.Client, op *history.Op) error {
		if left, err := w.queue(c, lockTTL).Stats(ctx); err != nil || left != (coord.QueueStats{}) {
			return cmp.Or(err, fmt.Errorf("%w: %+v", client.ErrConditionNotMet, left))
		}
		for item, err := range c.List(ctx, client.ListRequest{Keys: client.Prefix(w.Prefix + tallyFolder)}) {
			if err != nil {
				return err
			}
			op.Entries = append(op.Entries, history.Entry{Key: item.Key[len(w.Prefix+tallyFolder):], Found: true, Value: string(item.Value)})
		}
		return nil
	})
}
