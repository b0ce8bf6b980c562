package fault

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/quorate-kv/quorate/internal/notify"
	"github.com/quorate-kv/quorate/jepsen/internal/cluster"
	"github.com/quorate-kv/quorate/jepsen/internal/history"
)

const (
	// calm is the time before each episode in which the workloads run undisturbed.
	calm = 600 * time.Millisecond
	// Slot is about how long an episode takes, with its calm.
	Slot = 2500 * time.Millisecond
)

// All lists the faults.
var All = []Fault{kill, pause, partition, delay, lostReplies, clock, snapshot, membership}

// Fault is a kind of harm.
type Fault struct {
	Name     string
	variants []variant
}

type variant struct {
	name   string
	inject injector
}

// injector does harm, and returns what proves that it took effect. The network is healed after it.
type injector func(ctx context.Context, s *injection) (evidence string, err error)

// turn is a variant's place in a schedule.
type turn struct {
	fault string
	variant
}

// round returns every variant once, in an order that has one of each fault first.
func round(faults []Fault, rng *rand.Rand) []turn {
	var first, rest []turn
	for _, f := range faults {
		for i, v := range shuffled(rng, f.variants) {
			if i == 0 {
				first = append(first, turn{f.Name, v})
			} else {
				rest = append(rest, turn{f.Name, v})
			}
		}
	}
	return append(shuffled(rng, first), shuffled(rng, rest)...)
}

func shuffled[T any](rng *rand.Rand, items []T) []T {
	items = slices.Clone(items)
	rng.Shuffle(len(items), func(i, j int) { items[i], items[j] = items[j], items[i] })
	return items
}

// Schedule is the faults of one run.
type Schedule struct {
	// Faults has at least one, except in an upgrade.
	Faults  []Fault
	Cluster *cluster.Cluster
	// Seed fixes the order of the episodes, and the choices within each.
	Seed uint64
	// Now is the run's clock. No episode starts that would go much beyond Until,
	// unless some fault has not had one yet.
	Now   func() time.Duration
	Until time.Duration
	// Report is given each episode as it ends.
	Report func(history.Episode)
}

// Run injects faults until the time is up, and leaves the cluster healthy. An error means
// that a fault had no effect, or that the cluster did not recover, unless it is a [BreachError].
func (s Schedule) Run(ctx context.Context) error {
	r := newRunner(s)
	for n := 0; n < len(s.Faults) || s.Now()+Slot <= s.Until; n++ {
		if err := r.runFault(ctx); err != nil {
			return err
		}
	}
	return nil
}

// runner is a schedule under way.
type runner struct {
	Schedule
	order    *rand.Rand
	turns    []turn // what is left of the round
	episodes uint64
}

func newRunner(s Schedule) *runner {
	return &runner{Schedule: s, order: rand.New(rand.NewPCG(s.Seed, 0))}
}

// runFault runs the next turn of the round, or the first of a new one.
func (r *runner) runFault(ctx context.Context) error {
	if len(r.turns) == 0 {
		r.turns = round(r.Faults, r.order)
	}
	t := r.turns[0]
	r.turns = r.turns[1:]
	return r.run(ctx, t)
}

func (r *runner) run(ctx context.Context, t turn) error {
	r.episodes++
	if err := r.episode(ctx, t, rand.New(rand.NewPCG(r.Seed, r.episodes))); err != nil {
		return fmt.Errorf("%s %s: %w", t.fault, t.name, err)
	}
	return nil
}

func (s Schedule) episode(ctx context.Context, t turn, rng *rand.Rand) (err error) {
	notify.Sleep(ctx, calm, nil)
	in, err := newInjection(ctx, s.Cluster, rng)
	if err != nil {
		return err
	}
	e := history.Episode{Fault: t.fault, Variant: t.name, Start: s.Now()}
	evidence, err := t.inject(ctx, in)
	s.Cluster.Heal()
	if err == nil {
		e.Evidence = evidence
		_, err = s.Cluster.Settle(ctx)
	}
	e.End = s.Now()
	if ctx.Err() == nil {
		s.Report(e)
	}
	return err
}
