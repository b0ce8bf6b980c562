package admission

import (
	"context"
	"runtime"
	"time"

	"github.com/quorate-kv/quorate/internal/fair"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

const (
	// sliceKeys is how many keys a read goes through in one turn. One that needs more is a long read.
	sliceKeys = 4096
	// SliceCost is what such a turn is charged.
	SliceCost = sliceKeys / 8
	// minDelay is the shortest wait for a turn that counts as being slowed.
	minDelay = 50 * time.Millisecond
)

// Scheduler decides whose work runs next on one node. It is safe for concurrent use.
//
// Go's own scheduler has no priorities: Raft's goroutines take their turns among all that are
// runnable. So clients' reads, and the decoding of large requests, wait here, where they are not.
type Scheduler struct {
	short, long *fair.Gate
	rates       rates
	throttles   throttles
}

// NewScheduler returns a Scheduler for this machine's processors.
func NewScheduler() *Scheduler {
	processors := runtime.GOMAXPROCS(0)
	return &Scheduler{short: fair.NewGate(processors), long: fair.NewGate(max(1, processors/2)), rates: newRates()}
}

// Run runs work, in the turn of a claim, unless ctx ends first. The work must be short, and must
// wait neither for a client nor for another node.
func (s *Scheduler) Run(ctx context.Context, claim fair.Claim, work func()) error {
	return s.runIn(ctx, s.short, claim, work)
}

// RunLong is Run for work that may be long. It holds up no short work.
func (s *Scheduler) RunLong(ctx context.Context, flow Flow, work func()) error {
	return s.runIn(ctx, s.long, fair.Claim{Flow: flow, Cost: SliceCost}, work)
}

// Pace is told how many more keys a read is about to go through, and reports whether it may. It can wait.
type Pace = func(keys int) bool

// Read is Run, under the claim of ctx, for a read of unknown length. If that turns out to be long
// it is stopped, and starts again among the long reads, where it shares its place with other flows
// slice by slice. So a read that waits holds no copy of the state, and a flow has only a few under way.
// The result of the last call of read counts, unless there is an error.
func (s *Scheduler) Read(ctx context.Context, read func(Pace)) error {
	claim, keys := fair.FromContext(ctx), 0
	err := s.Run(ctx, claim, func() {
		read(func(more int) bool {
			keys += more
			return keys <= sliceKeys
		})
	})
	if err != nil || keys <= sliceKeys {
		return err
	}
	slice := fair.Claim{Flow: claim.Flow, Cost: SliceCost}
	err = s.RunLong(ctx, claim.Flow, func() {
		keys = 0
		read(func(more int) bool {
			if keys += more; keys <= sliceKeys {
				return true
			}
			keys = 0
			s.long.Yield(slice)
			return ctx.Err() == nil
		})
	})
	if err == nil && ctx.Err() != nil {
		return errNoTurn()
	}
	return err
}

// Outside gives up a turn while wait runs, and then waits for the next. After an error there is none.
type Outside func(wait func() error) error

// Stream is RunLong for work that waits for its client between pieces, such as a backup.
func (s *Scheduler) Stream(ctx context.Context, flow Flow, work func(Outside) error) error {
	claim := fair.Claim{Flow: flow, Cost: SliceCost}
	err := s.enter(ctx, s.long, claim)
	if err != nil {
		return err
	}
	defer func() {
		if err == nil {
			s.long.Leave()
		}
	}()
	return work(func(wait func() error) error {
		if err == nil {
			s.long.Leave()
			if err = wait(); err == nil {
				err = s.enter(ctx, s.long, claim)
			}
		}
		return err
	})
}

func (s *Scheduler) runIn(ctx context.Context, gate *fair.Gate, claim fair.Claim, work func()) error {
	if err := s.enter(ctx, gate, claim); err != nil {
		return err
	}
	defer gate.Leave()
	work()
	return nil
}

func (s *Scheduler) enter(ctx context.Context, gate *fair.Gate, claim fair.Claim) error {
	if gate.TryEnter() {
		return nil
	}
	began := time.Now()
	err := gate.Enter(ctx, claim)
	if s.Delayed(claim.Flow, time.Since(began)); err != nil {
		return errNoTurn()
	}
	return nil
}

func errNoTurn() error {
	return pb.Errorf(pb.ErrorCode_ERROR_CODE_OVERLOADED, "the read ran out of time, which it shares with the node's other reads; send fewer or shorter ones, or allow more time")
}
