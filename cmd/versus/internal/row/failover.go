package row

import (
	"context"
	"errors"
	"os"
	"sync"
	"syscall"
	"time"

	"github.com/quorate-kv/quorate/cmd/internal/load"
	"github.com/quorate-kv/quorate/cmd/versus/internal/dataset"
)

// failoverPlan starts a write every 5 ms, whether or not earlier ones hang. So the pause
// is the time in which the client cannot write, and depends on no timeout chosen here.
var failoverPlan = load.Plan{Rate: 200, Timeout: 2 * time.Second, Callers: 512, Duration: time.Minute}

// steadyWrites is how many writes must succeed before the fault, and again after it.
const steadyWrites = 100

func (r *round) crash(ctx context.Context) (float64, error) { return r.failover(ctx, syscall.SIGKILL) }

func (r *round) freeze(ctx context.Context) (float64, error) { return r.failover(ctx, syscall.SIGSTOP) }

// failover signals the leader, and returns the pause for a client that knows every node.
func (r *round) failover(ctx context.Context, signal os.Signal) (float64, error) {
	s, err := r.connectTo(r.cluster.Nodes...)
	if err != nil {
		return 0, err
	}
	victim, err := r.cluster.Leader(ctx)
	if err != nil {
		return 0, err
	}
	writing, stop := context.WithCancel(ctx)
	defer stop()
	o := outage{strike: func() error { return victim.Process.Signal(signal) }}
	failoverPlan.Run(writing, new(load.Tally), func(ctx context.Context, turn load.Turn) error {
		// Once the pause is known, writes that hang on the victim need not be waited for.
		ctx, cancel := context.WithCancel(ctx)
		defer cancel()
		defer context.AfterFunc(writing, cancel)()
		began := time.Now()
		err := s.Put(ctx, dataset.Key(int(turn.Number)), dataset.ValueOf(turn.Number, dataset.ValueBytes))
		if err == nil && o.answer(int(turn.Number), began) {
			stop()
		}
		return err
	})
	_ = victim.Kill() // it fails if the signal has ended the node, as it should
	if o.err != nil || o.recovered < steadyWrites {
		return 0, errors.Join(errors.New("writes did not resume"), o.err)
	}

	leader, err := r.cluster.Leader(ctx)
	if err != nil {
		return 0, err
	}
	if s, err = r.connectTo(leader); err != nil {
		return 0, err
	}
	return load.Milliseconds(o.pause), dataset.ForEach(ctx, len(o.written), func(ctx context.Context, i int) error {
		return dataset.CheckOwnNumber(ctx, s, o.written[i], dataset.ValueBytes)
	})
}

// outage strikes once writes flow, and finds the longest time without an answer from then on.
type outage struct {
	strike func() error

	mu           sync.Mutex
	written      []int // the keys whose writes succeeded
	struck, last time.Time
	pause        time.Duration
	recovered    int // writes that began after the strike, and succeeded
	err          error
}

// answer takes a write that has just succeeded, and reports whether the outage is over.
func (o *outage) answer(key int, began time.Time) (over bool) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.written = append(o.written, key)
	now := time.Now()
	switch {
	case len(o.written) == steadyWrites:
		o.err = o.strike()
		o.struck = time.Now()
	case len(o.written) > steadyWrites && o.recovered < steadyWrites:
		o.pause = max(o.pause, now.Sub(o.last))
		if began.After(o.struck) {
			o.recovered++
		}
	}
	o.last = now
	return o.err != nil || o.recovered == steadyWrites
}
