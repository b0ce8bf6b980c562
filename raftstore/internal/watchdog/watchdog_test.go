package watchdog

import (
	"log/slog"
	"os"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/quorate-kv/quorate/raftstore/internal/timing"
)

type dir struct {
	Dir
	stalled time.Duration
	missing atomic.Bool
}

func (d *dir) Stalled() time.Duration { return d.stalled }

func (d *dir) Missing() error {
	if d.missing.Load() {
		return os.ErrNotExist
	}
	return nil
}

func TestADiskThatIsKnownToBeSlowHasLongerBeforeItCountsAsHung(t *testing.T) {
	for usual, want := range map[time.Duration]bool{time.Millisecond: true, time.Second: false} {
		writes := new(timing.Estimate)
		writes.Add(usual)
		if got := New(&dir{stalled: timing.MinStall + time.Second}, timing.New(writes), nil).Hung(); got != want {
			t.Errorf("with a usual write of %v, hung is %v", usual, got)
		}
	}
}

func TestFilesThatGoAndComeBackAreNoticedAtTheNextCheck(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := new(dir)
		w := New(d, nil, slog.New(slog.DiscardHandler))
		go w.checkFiles(t.Context())
		for _, missing := range []bool{true, false} {
			_, changed := w.WatchFilesMissing()
			began := time.Now()
			d.missing.Store(missing)
			if <-changed; w.FilesMissing() != missing || time.Since(began) > checkInterval {
				t.Errorf("after %v, missing is %v", time.Since(began), w.FilesMissing())
			}
		}
	})
}
