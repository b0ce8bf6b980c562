package workload

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/jepsen/internal/history"
)

const (
	// Most reads give up soon, so that a node that is cut off or paused always has
	// a recent one to answer wrongly.
	shortWait = 400 * time.Millisecond
	// Most writes outlast a fault, so that they are retried across it.
	longWait = 8 * time.Second
	// One call in so many does the opposite: a read waits longer, for a slow cluster,
	// and a write gives up, which makes for unknown and unavailable outcomes.
	oddOneIn   = 4
	repeatPace = 50 * time.Millisecond
)

// process makes one call at a time, and records it.
type process struct {
	*driver
	id     int
	at     place
	rng    *rand.Rand
	values int // how many it has made up
	// waitsLong makes every call wait long.
	waitsLong bool
	// session is the session token of its last answer to a get or, if it keeps those, a put.
	session string
	// textConn is its connection to an API other than gRPC.
	textConn textConn
}

// attempt makes a call, and fills in what came back.
type attempt func(ctx context.Context, c *client.Client, op *history.Op) error

func (p *process) read(ctx context.Context, op history.Op, try attempt) history.Op {
	wait := shortWait
	if p.rng.IntN(oddOneIn) == 0 {
		wait *= 3
	}
	return p.call(ctx, wait, op, try)
}

func (p *process) write(ctx context.Context, op history.Op, try attempt) history.Op {
	wait := longWait
	if p.rng.IntN(oddOneIn) == 0 {
		wait = p.around(shortWait / 2)
	}
	return p.call(ctx, wait, op, try)
}

func (p *process) call(ctx context.Context, wait time.Duration, op history.Op, try attempt) history.Op {
	if p.waitsLong {
		wait = longWait
	}
	ctx, cancel := context.WithTimeout(ctx, p.TimeScale.wait(wait))
	defer cancel()
	c, node, err := p.clients.at(p.at)
	op.Node, op.Start = node, p.Recorder.Now()
	if err == nil {
		err = try(ctx, c, &op)
	}
	op.End = p.Recorder.Now()
	return p.record(op, err)
}

// record adds a call that ended with err to the history.
func (p *process) record(op history.Op, err error) history.Op {
	op.Workload, op.Process, op.Outcome = p.name, p.id, outcomeOf(err)
	if !op.Outcome.Answered() {
		op.Error, op.Version, op.Seen, op.Entries, op.ClockUS = err.Error(), 0, nil, nil, 0
	}
	if op.Outcome.Answered() || op.Outcome == history.Rejected {
		p.answers.Add(1)
	}
	p.Recorder.Add(op)
	return op
}

func outcomeOf(err error) history.Outcome {
	switch {
	case err == nil:
		return history.OK
	case errors.Is(err, client.ErrConditionNotMet):
		return history.NotMet
	case errors.Is(err, client.ErrOutcomeUnknown), errors.Is(err, client.ErrNotOnAllReplicas):
		return history.Unknown
	case errors.Is(err, client.ErrUnavailable):
		return history.Unavailable
	}
	return history.Rejected
}

// repeatUntilAnswered repeats a call, with long timeouts, until it is answered.
func (p *process) repeatUntilAnswered(ctx context.Context, call func() history.Op) (history.Op, error) {
	p.waitsLong = true
	defer func() { p.waitsLong = false }()
	for {
		op := call()
		if op.Outcome.Answered() {
			return op, nil
		}
		if op.Outcome == history.Rejected || !p.rest(ctx, repeatPace, nil) {
			return op, fmt.Errorf("%s %s: %s", op.Kind, op.Key, op.Error)
		}
	}
}

// get reads a key, at level quorum unless opts say otherwise.
func (p *process) get(ctx context.Context, key string, opts ...client.CallOption) history.Op {
	return p.read(ctx, history.Op{Kind: kindGet, Key: key}, func(ctx context.Context, c *client.Client, op *history.Op) error {
		got, err := c.Get(ctx, p.Prefix+key, opts...)
		op.Seen, op.ClockUS = entryOf(got), got.Time.UnixMicro()
		if err == nil {
			p.session = got.Session
		}
		return err
	})
}

func entryOf(got client.GetResponse) *history.Entry {
	return &history.Entry{Found: got.Found, Value: string(got.Value), Version: got.Version}
}

// newValue returns a value that no other write of the workload has.
func (p *process) newValue() string {
	p.values++
	return fmt.Sprintf("p%d.%d", p.id, p.values)
}

// moveToAnyNode moves the process to a node of its choice.
func (p *process) moveToAnyNode() { p.at = place(p.rng.IntN(len(p.Nodes()))) }

// around returns a duration from 0 to twice mean.
func (p *process) around(mean time.Duration) time.Duration {
	return time.Duration(p.rng.Int64N(2 * int64(mean)))
}

// rest waits for about pace, and reports whether neither ctx nor stop has ended it.
func (p *process) rest(ctx context.Context, pace time.Duration, stop <-chan struct{}) bool {
	select {
	case <-time.After(p.around(pace)):
		return ctx.Err() == nil
	case <-stop:
	case <-ctx.Done():
	}
	return false
}
