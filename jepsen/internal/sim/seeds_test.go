package sim_test

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"flag"
	"fmt"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/quorate-kv/quorate/jepsen/internal/report"
	"github.com/quorate-kv/quorate/jepsen/internal/sim"
	"github.com/quorate-kv/quorate/jepsen/internal/sim/sweep"
)

var (
	seeds    = sweep.Range{First: 1, Last: 20}
	workers  = flag.Int("workers", 0, "how many seeds run at once (default: one for each core)")
	budget   = flag.Duration("budget", 0, "begin no more seeds after this long")
	progress = flag.String("progress", "", "a `file` that records each seed; those that it has as passed are skipped")
	slow     = flag.Bool("slow", true, "include slow links and disks")
	etcd     = flag.Bool("etcd", false, "have every seed use etcd's API")
	dir      = flag.String("dir", "", "where to keep the files of failures (default: a temporary directory)")
	seed     = flag.Uint64("seed", 0, "run this seed alone, in this process, and keep its files")
	debug    = flag.Bool("debug", false, "with -seed, log at debug level")
)

func init() { flag.Var(&seeds, "seeds", "the `range` of seeds to run") }

// everyFaultWithin is a number of seeds in which each fault strikes dozens of times.
const everyFaultWithin = 200

func TestSeeds(t *testing.T) {
	if *seed != 0 {
		t.Skip("-seed runs one seed alone")
	}
	binary, err := os.Executable()
	must(t, err)
	options := []string{fmt.Sprint("-slow=", *slow), fmt.Sprint("-etcd=", *etcd)}
	totals, err := sweep.Sweep{
		Runner: sweep.Runner{Binary: binary, Args: options, Dir: keptDir(t)},
		Seeds:  seeds, Workers: *workers, Budget: *budget, Progress: *progress,
		Report: func(o sweep.Outcome) bool {
			if o.Failure != "" {
				t.Errorf("seed %d failed: %s\nits files are in %s\nrepeat it with: go test ./jepsen/internal/sim -v -cpu 1 -seed %d %s",
					o.Seed, o.Failure, o.Dir, o.Seed, strings.Join(options, " "))
			}
			return true
		},
	}.Run(t.Context())
	t.Log(totals)
	must(t, err)
	for _, name := range sim.Faults() {
		if totals.Passed >= everyFaultWithin && totals.Faults[name] == 0 {
			t.Errorf("the fault %s never struck", name)
		}
	}
	if totals.Passed >= everyFaultWithin && (totals.TenantLives == 0 || totals.Polite == 0) {
		t.Error("no tenant came and went, or no polite client met a greedy one")
	}
}

// TestSeed is what each of TestSeeds' processes runs.
func TestSeed(t *testing.T) {
	if *seed == 0 {
		t.Skip("-seed names none")
	}
	out, plan := keptDir(t), sim.NewPlan(*seed, sim.Options{Slow: *slow, Etcd: *etcd})
	t.Logf("seed %d: %v\nits files are in %s", *seed, plan, out)
	log, err := os.Create(filepath.Join(out, "nodes.log")) // unbuffered, so that it outlives a panic
	must(t, err)
	defer func() { must(t, log.Close()) }()
	level := slog.LevelInfo
	if *debug {
		level = slog.LevelDebug
	}

	var (
		records   []sim.Record
		simulated time.Duration
	)
	// Deferred, since a bubble that leaves goroutines behind ends in a panic.
	defer func() {
		if records != nil {
			conclude(t, plan, records, simulated, out)
		}
	}()
	synctest.Test(t, func(*testing.T) {
		began := time.Now()
		records = plan.Run(log, level)
		simulated = time.Since(began)
		time.Sleep(time.Minute) // for goroutines that only wait out a timer
	})
}

// conclude judges a seed, and saves its outcome and histories, and the report of one that fails.
func conclude(t *testing.T, plan *sim.Plan, records []sim.Record, simulated time.Duration, out string) {
	o := sweep.Outcome{Simulated: simulated, Faults: map[string]int{}}
	digest := sha256.New()
	for i, record := range records {
		o.Calls, o.Checks, o.Closest = o.Calls+len(record.Ops), o.Checks+record.Checks, max(o.Closest, record.Closest)
		o.TenantLives, o.Polite = o.TenantLives+record.TenantLives, max(o.Polite, record.Polite)
		for _, e := range record.Episodes {
			o.Faults[e.Fault]++
		}
		for _, op := range record.Ops {
			fmt.Fprintln(digest, op.Start, op.End, op.Outcome)
		}
		r := sim.Judge(&record)
		t.Logf("cluster %d:\n%s", i+1, r.Text())
		if r.Verdict() != report.Pass {
			t.Fail()
			o.Failure = cmp.Or(o.Failure, fmt.Sprintf("%v\n%s", plan, r.Text()))
			for _, j := range r.Judgements {
				for _, v := range j.Violations {
					o.Violation = cmp.Or(o.Violation, v.Name)
				}
			}
		}
		if t.Failed() || testing.Verbose() {
			save(t, filepath.Join(out, fmt.Sprintf("history-%d.jsonl", i+1)), record.Write)
			save(t, filepath.Join(out, fmt.Sprintf("report-%d.html", i+1)), r.WriteHTML)
		}
	}
	o.Digest = fmt.Sprintf("%.8x", digest.Sum(nil))
	must(t, o.Save(out))
}

// keptDir returns a directory that outlasts the test, unless it is left empty.
func keptDir(t *testing.T) string {
	if *dir != "" {
		must(t, os.MkdirAll(*dir, 0o755))
		return *dir
	}
	made, err := os.MkdirTemp("", "quorate-sim-") //nolint:usetesting // that of the test would not be kept
	must(t, err)
	t.Cleanup(func() { _ = os.Remove(made) }) // which fails if it has anything
	return made
}

func save(t *testing.T, path string, write func(io.Writer) error) {
	var text bytes.Buffer
	must(t, write(&text))
	must(t, os.WriteFile(path, text.Bytes(), 0o644))
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
