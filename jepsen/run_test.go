package jepsen

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"
)

var binaryDir string

func TestMain(m *testing.M) {
	goleak.VerifyTestMain(m, goleak.Cleanup(func(code int) {
		_ = os.RemoveAll(binaryDir)
		os.Exit(code)
	}))
}

var buildBinary = sync.OnceValues(func() (_ string, err error) {
	if binaryDir, err = os.MkdirTemp("", "quorate-test-"); err != nil {
		return "", err
	}
	path := filepath.Join(binaryDir, "quorate")
	if out, err := exec.Command("go", "build", "-buildvcs=false", "-o", path, "../cmd/quorate").CombinedOutput(); err != nil {
		return "", fmt.Errorf("%w: %s", err, out)
	}
	return path, nil
})

func binary(t *testing.T) string {
	t.Helper()
	path, err := buildBinary()
	if err != nil {
		t.Fatal(err)
	}
	return path
}

func read(t *testing.T, path ...string) string {
	t.Helper()
	content, err := os.ReadFile(filepath.Join(path...))
	if err != nil {
		t.Fatal(err)
	}
	return string(content)
}

// The faults are shared between two runs, which wait for elections at the same time.
func TestEveryWorkloadPassesUnderEveryFault(t *testing.T) {
	t.Parallel()
	half := len(Faults()) / 2
	for seed, faults := range [][]string{Faults()[:half], Faults()[half:]} {
		t.Run(strings.Join(faults, ","), func(t *testing.T) {
			t.Parallel()
			out := t.ArtifactDir()
			res, err := Run(t.Context(), Config{Binary: binary(t), Faults: faults, Duration: time.Second, Seed: uint64(seed), ReportDir: out, Progress: t.Output()})
			if err != nil || res.Verdict != Pass {
				t.Fatalf("%v\n%s", err, res.Summary)
			}
			if again, err := Judge(filepath.Join(out, historyFile), ""); err != nil || again.Summary != res.Summary {
				t.Errorf("the run said\n%sbut its history says\n%s%v", res.Summary, again.Summary, err)
			}
			for _, want := range []string{"Timeline of register", "Timeline of counter", "Timeline of nearcache", "Latency over time", faults[0]} {
				if !strings.Contains(read(t, res.Report), want) {
					t.Errorf("the report has no %q", want)
				}
			}
			if data, _ := filepath.Glob(filepath.Join(out, "data-*")); len(data) > 0 || !strings.Contains(read(t, out, "n3.log"), "serving") {
				t.Errorf("a pass should keep the logs, and not %q", data)
			}
		})
	}
}

func TestTheRegisterPassesThroughTheOtherAPIsWhileMembersChange(t *testing.T) {
	t.Parallel()
	for seed, via := range Doors()[1:] {
		t.Run(via, func(t *testing.T) {
			t.Parallel()
			workloads := []string{"register"}
			if via == "etcd" {
				workloads = append(workloads, "watch")
			}
			res, err := Run(t.Context(), Config{
				Binary: binary(t), Workloads: workloads, Via: via, Faults: []string{"kill", "lost-replies", "membership"},
				Duration: time.Second, Seed: uint64(seed) + 2, ReportDir: t.ArtifactDir(), Progress: t.Output(),
			})
			if err != nil || res.Verdict != Pass || !strings.Contains(res.Summary, "via "+via) {
				t.Fatalf("%v\n%s", err, res.Summary)
			}
		})
	}
}

// cancelOn is a Progress that ends a run when it reports a text.
type cancelOn struct {
	text   string
	cancel func()
}

func (c cancelOn) Write(line []byte) (int, error) {
	if strings.Contains(string(line), c.text) {
		c.cancel()
	}
	return len(line), nil
}

func TestARunThatIsStoppedHasNoVerdict(t *testing.T) {
	t.Parallel()
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	res, err := Run(ctx, Config{Binary: binary(t), Faults: []string{"delay"}, Duration: time.Hour, Progress: cancelOn{"delayed", cancel}})
	if !errors.Is(err, context.Canceled) || res != (Result{}) {
		t.Errorf("got %+v, %v", res, err)
	}
}

func TestABinaryThatIsMissingIsAnError(t *testing.T) {
	if _, err := Run(t.Context(), Config{Binary: filepath.Join(t.TempDir(), "quorate")}); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("got %v", err)
	}
}
