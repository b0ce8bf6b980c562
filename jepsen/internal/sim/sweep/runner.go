package sweep

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"time"
)

const (
	outputFile = "output.txt"
	// hangLimit is hundreds of times what a seed takes. The binary then prints its goroutines, and exits.
	hangLimit = 2 * time.Minute
)

// crashLine matches the line with which the runtime says why a process ends.
var crashLine = regexp.MustCompile(`(?m)^(panic|fatal error|WARNING): .*`)

// Runner runs seeds.
type Runner struct {
	// Binary is the simulation's test binary, and Args are flags for it.
	Binary string
	Args   []string
	// Dir gets a directory for each seed that fails.
	Dir string
}

// RunSeed runs one seed. An error means that it could not be run.
func (r Runner) RunSeed(ctx context.Context, seed uint64) (Outcome, error) {
	dir := filepath.Join(r.Dir, fmt.Sprint("seed-", seed))
	if err := errors.Join(os.RemoveAll(dir), os.MkdirAll(dir, 0o755)); err != nil {
		return Outcome{}, err
	}
	args := []string{"-test.run=^TestSeed$", "-test.timeout=" + hangLimit.String(), fmt.Sprint("-seed=", seed), "-dir=" + dir}
	cmd := exec.CommandContext(ctx, r.Binary, append(args, r.Args...)...)
	// Fewer collections would cost as much in page faults as they save.
	cmd.Env = append(os.Environ(), "GOMAXPROCS=1", "GOGC=200")
	output, exit := cmd.CombinedOutput()
	if cmd.ProcessState == nil || ctx.Err() != nil {
		return Outcome{}, errors.Join(exit, ctx.Err())
	}
	o, err := loadOutcome(dir)
	if o.Failure == "" && (exit != nil || err != nil) {
		o.Failure = fmt.Sprintf("%s (%v); see %s", crashLine.Find(output), cmp.Or(exit, err), outputFile)
	}
	o.Seed, o.CPU = seed, cmd.ProcessState.UserTime()+cmd.ProcessState.SystemTime()
	if o.Failure == "" {
		return o, os.RemoveAll(dir)
	}
	o.Dir = dir
	return o, os.WriteFile(filepath.Join(dir, outputFile), output, 0o644)
}
