package load

import (
	"context"
	"math"
	"sync"
	"sync/atomic"
	"time"

	"github.com/quorate-kv/quorate/internal/notify"
)

// Plan says how many calls to make, and when.
type Plan struct {
	// Callers is how many calls can be under way at once.
	Callers int
	// Rate is calls a second, of all callers together. At 0, each calls again once it is answered.
	Rate int64
	// Duration and Calls end the run, whichever is reached first. 0 sets no bound.
	Duration time.Duration
	Calls    int64
	// Timeout bounds each call, which may get up to 1% less.
	Timeout time.Duration
}

// Turn is the occasion of one call.
type Turn struct {
	// Caller and Number count from 0. The calls of one caller never overlap.
	Caller int
	Number int64
	// Due is when the call should have begun.
	Due time.Time
}

// Call is one unit of work.
type Call func(context.Context, Turn) error

// Tally is what became of the calls of one run. It can be read while that goes on.
type Tally struct {
	// Latency has the calls that succeeded, and no others.
	Latency Histogram

	failed   atomic.Int64
	firstErr atomic.Pointer[error]
}

// Failed returns how many calls failed, and the error of the first.
func (t *Tally) Failed() (int64, error) {
	if n := t.failed.Load(); n > 0 {
		return n, *t.firstErr.Load()
	}
	return 0, nil
}

func (t *Tally) fail(err error) {
	t.firstErr.CompareAndSwap(nil, &err)
	t.failed.Add(1)
}

// Result is a run that has ended.
type Result struct {
	*Tally
	// Elapsed lasts until the last answer.
	Elapsed time.Duration
	// Missed counts the calls that were due, but found no free caller before the end.
	Missed int64
}

// PerSecond returns the rate of the calls that succeeded.
func (r Result) PerSecond() float64 {
	if r.Elapsed == 0 {
		return 0
	}
	return float64(r.Latency.Count()) / r.Elapsed.Seconds()
}

// Run makes calls until the plan or ctx ends, and counts them in an empty tally. Calls
// under way then still get their answer, since cutting them off would leave writes in doubt.
func (p Plan) Run(ctx context.Context, tally *Tally, call Call) Result {
	r := run{Plan: p, call: call, tally: tally, start: time.Now()}
	var callers sync.WaitGroup
	for caller := range p.Callers {
		callers.Go(func() { r.work(ctx, caller) })
	}
	callers.Wait()

	result := Result{Tally: tally, Elapsed: time.Since(r.start)}
	if p.Rate > 0 {
		span := result.Elapsed
		if p.Duration > 0 {
			span = min(span, p.Duration)
		}
		due := int64(math.Ceil(span.Seconds() * float64(p.Rate)))
		if p.Calls > 0 {
			due = min(due, p.Calls)
		}
		result.Missed = max(due-r.taken.Load(), 0)
	}
	return result
}

type run struct {
	Plan
	call  Call
	tally *Tally
	start time.Time
	taken atomic.Int64 // how many turns callers have taken
}

func (r *run) work(ctx context.Context, caller int) {
	for turn, ok := r.await(ctx, caller, time.Now()); ok; {
		// Calls in quick succession share a context, since its timer costs about as much as a call.
		callCtx, cancel := context.WithTimeout(context.WithoutCancel(ctx), r.Timeout)
		for renewal := time.Now().Add(r.Timeout / 100); ; {
			ended := r.timeCall(callCtx, turn)
			if turn, ok = r.await(ctx, caller, ended); !ok || !turn.Due.Before(renewal) || !ended.Before(renewal) {
				break
			}
		}
		cancel()
	}
}

func (r *run) timeCall(ctx context.Context, turn Turn) (ended time.Time) {
	err := r.call(ctx, turn)
	if ended = r.start.Add(time.Since(r.start)); err != nil { // which reads one clock, where time.Now reads two
		r.tally.fail(err)
	} else {
		r.tally.Latency.Observe(ended.Sub(turn.Due))
	}
	return ended
}

// await takes the next turn and waits until it is due. It reports false once the run is over.
func (r *run) await(ctx context.Context, caller int, now time.Time) (Turn, bool) {
	turn := Turn{Caller: caller, Due: now}
	if ctx.Err() != nil || r.isOver(turn.Due) {
		return turn, false
	}
	if turn.Number = r.taken.Add(1) - 1; r.Calls > 0 && turn.Number >= r.Calls {
		return turn, false
	}
	if r.Rate == 0 {
		return turn, true
	}
	turn.Due = r.start.Add(time.Duration(float64(turn.Number) * float64(time.Second) / float64(r.Rate)))
	return turn, !r.isOver(turn.Due) && Sleep(ctx, time.Until(turn.Due)) == nil
}

func (r *run) isOver(at time.Time) bool { return r.Duration > 0 && at.Sub(r.start) >= r.Duration }

// Sleep waits for d, or fails with the cause of ctx if that ends first.
func Sleep(ctx context.Context, d time.Duration) error {
	if d > 0 {
		notify.Sleep(ctx, d, nil)
	}
	return context.Cause(ctx)
}

// Every calls tick at an interval, on a goroutine of its own, until stop is called.
func Every(interval time.Duration, tick func()) (stop func()) {
	done := make(chan struct{})
	var ticking sync.WaitGroup
	ticking.Go(func() {
		for ticks := time.Tick(interval); ; {
			select {
			case <-ticks:
				tick()
			case <-done:
				return
			}
		}
	})
	return func() {
		close(done)
		ticking.Wait()
	}
}
