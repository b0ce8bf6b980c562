package sweep

import (
	"cmp"
	"context"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"
)

// Sweep is a range of seeds to run.
type Sweep struct {
	Runner
	Seeds Range
	// Workers is how many seeds run at once. It defaults to the number of cores.
	Workers int
	// Budget, if positive, is the time after which no more seeds begin.
	Budget time.Duration
	// Progress, unless empty, is a file that gets a line for each seed. Those that it has as passed are skipped.
	Progress string
	// Report is told of each seed that has run, one at a time. If it returns false, no more seeds begin.
	Report func(Outcome) (more bool)
}

// Run runs the seeds in order. An error means that one could not be run or recorded.
func (s Sweep) Run(ctx context.Context) (Totals, error) {
	totals := Totals{Faults: map[string]int{}}
	before, err := loadProgress(s.Progress)
	if err != nil {
		return totals, err
	}
	var (
		mu      sync.Mutex // guards totals, and orders the reports
		stopped atomic.Bool
		began   = time.Now()
	)
	workers, ctx := errgroup.WithContext(ctx)
	workers.SetLimit(cmp.Or(s.Workers, runtime.GOMAXPROCS(0)))
	over := func() bool { return stopped.Load() || ctx.Err() != nil || s.Budget > 0 && time.Since(began) > s.Budget }
	for seed := s.Seeds.First; seed <= s.Seeds.Last && !over(); seed++ {
		if o, ran := before[seed]; ran && o.Failure == "" {
			mu.Lock()
			totals.add(o)
			mu.Unlock()
			continue
		}
		workers.Go(func() error {
			o, err := s.RunSeed(ctx, seed)
			if err != nil {
				return err
			}
			mu.Lock()
			defer mu.Unlock()
			if totals.add(o); !s.Report(o) {
				stopped.Store(true)
			}
			if s.Progress == "" {
				return nil
			}
			return appendProgress(s.Progress, o)
		})
	}
	err = workers.Wait()
	slices.Sort(totals.Failed)
	return totals, err
}
