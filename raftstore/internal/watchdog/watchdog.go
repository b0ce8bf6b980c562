package watchdog

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"github.com/quorate-kv/quorate/internal/notify"
	"github.com/quorate-kv/quorate/raftstore/internal/timing"
)

// probeAfter is how long a disk may have been idle before a status has it write. An idle
// disk may have hung, or may have stopped being slow. Unless somebody asks, it is left alone.
const probeAfter = 3 * time.Second

// Dir is the data directory.
type Dir interface {
	Stalled() time.Duration
	Idle() time.Duration
	WriteTime() *timing.Estimate
	Probe() error
	Missing() error
}

// Watchdog watches one data directory. It is safe for concurrent use.
type Watchdog struct {
	dir    Dir
	timing *timing.Timing
	logger *slog.Logger

	probeDue     notify.Signal
	filesMissing notify.Value[bool]
}

// New returns a Watchdog.
func New(dir Dir, t *timing.Timing, logger *slog.Logger) *Watchdog {
	return &Watchdog{dir: dir, timing: t, logger: logger, probeDue: notify.NewSignal()}
}

// Run watches until ctx ends. name returns what to call a member in the log.
func (w *Watchdog) Run(ctx context.Context, name func(id string) string) {
	var tasks sync.WaitGroup
	defer tasks.Wait()
	tasks.Go(func() { w.checkFiles(ctx) })
	tasks.Go(func() { w.logSlowness(ctx, name) })
	for { // the probe's write is made here, so that no status hangs with it
		select {
		case <-w.probeDue:
			if w.Idle() {
				_ = w.dir.Probe() // a failure stops the node
			}
		case <-ctx.Done():
			return
		}
	}
}

// Hung reports whether a write has taken so long that the node should stand aside.
func (w *Watchdog) Hung() bool {
	stalled := w.dir.Stalled()
	return stalled > timing.MinStall && stalled > w.timing.Stall()
}

// Idle reports whether the last write was so long ago that only a probe can tell how the disk is.
func (w *Watchdog) Idle() bool { return w.dir.Idle() > probeAfter }

// Probe has an idle disk write, and returns once that has answered or is found to hang. It does
// not wait for a disk that is known to be slow.
func (w *Watchdog) Probe(ctx context.Context) {
	const interval = 5 * time.Millisecond
	w.probeDue.Notify()
	for began := time.Now(); w.Idle() && w.dir.WriteTime().Value() < timing.SlowWrite; {
		if w.Hung() || time.Since(began) > w.timing.Stall()+timing.Heartbeat || !notify.Sleep(ctx, interval, nil) {
			return
		}
	}
}
