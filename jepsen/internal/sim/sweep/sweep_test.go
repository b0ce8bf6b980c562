package sweep

import (
	"flag"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
)

var (
	seed = flag.Uint64("seed", 0, "for TestSeed")
	dir  = flag.String("dir", "", "for TestSeed")
)

const (
	violates = iota + 2
	panics
	hangs
	saysNothing
	lastSeed
)

// TestSeed stands in for the simulation.
func TestSeed(t *testing.T) {
	o := Outcome{Simulated: time.Hour}
	switch *seed {
	case 0:
		t.Skip("a sweep runs it")
	case violates:
		o.Failure = "a stale read"
	case panics:
		defer panic("after the outcome was saved")
	case hangs:
		time.Sleep(time.Hour)
	case saysNothing:
		return
	}
	if err := o.Save(*dir); err != nil {
		t.Fatal(err)
	}
}

// run returns the outcomes of the seeds that ran.
func run(t *testing.T, s Sweep) (Totals, map[uint64]Outcome) {
	t.Helper()
	ran := map[uint64]Outcome{}
	s.Binary, s.Dir = os.Args[0], t.TempDir()
	s.Report = func(o Outcome) bool {
		ran[o.Seed] = o
		return true
	}
	totals, err := s.Run(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	return totals, ran
}

func TestASeedThatEndsBadlyIsNamedAndKeepsItsOutput(t *testing.T) {
	for seed, want := range map[uint64]string{
		violates: "a stale read", panics: "panic: after the outcome", hangs: "test timed out", saysNothing: outcomeFile,
	} {
		s := Sweep{Seeds: Range{seed, seed}}
		if seed == hangs {
			s.Args = []string{"-test.timeout=10ms"}
		}
		totals, ran := run(t, s)
		if o := ran[seed]; !slices.Equal(totals.Failed, []uint64{seed}) || !strings.Contains(o.Failure, want) {
			t.Errorf("seed %d: got %v and %q, want %q", seed, totals, o.Failure, want)
		} else if _, err := os.Stat(filepath.Join(o.Dir, outputFile)); err != nil {
			t.Error(err)
		}
	}
}

func TestASweepResumesWithTheSeedsThatHaveNotPassed(t *testing.T) {
	s := Sweep{Seeds: Range{1, violates}, Progress: filepath.Join(t.TempDir(), "progress")}
	run(t, s)
	totals, ran := run(t, s)
	if _, again := ran[violates]; !again || len(ran) != 1 || totals.Passed != 1 || totals.Simulated != time.Hour {
		t.Errorf("ran %v, and got %v", ran, totals)
	}
}

func TestNoSeedBeginsAfterTheBudget(t *testing.T) {
	if totals, _ := run(t, Sweep{Seeds: Range{lastSeed, 1 << 40}, Workers: 1, Budget: time.Millisecond}); totals.Passed > 2 {
		t.Errorf("got %v", totals)
	}
}
