package main

import (
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
	"go.uber.org/goleak"
)

var (
	// plainProcesses puts a build without the race detector on PATH, in front of this test binary.
	plainProcesses bool
	// thisBinary runs this test binary as `quorate` in any case. It is for the commands that
	// have goroutines of their own and cannot run in the test's process.
	thisBinary string
)

// TestMain puts this test binary on PATH as `quorate`, for tests that need real processes.
func TestMain(m *testing.M) {
	// Many tests wait out a timeout, so more of them than cores can run at once.
	if err := flag.Set("test.parallel", "4"); err != nil {
		panic(err)
	}
	testscript.Main(leakChecked{m}, map[string]func(){"quorate": main})
}

type leakChecked struct{ *testing.M }

func (m leakChecked) Run() (code int) {
	if err := prepareProcesses(); err != nil {
		fmt.Fprintln(os.Stderr, err)
		return 1
	}
	goleak.VerifyTestMain(m.M, goleak.Cleanup(func(exitCode int) { code = exitCode }))
	return code
}

func prepareProcesses() (err error) {
	if thisBinary, err = exec.LookPath("quorate"); err != nil {
		return err
	}
	if plainProcesses {
		dir := filepath.Join(filepath.Dir(thisBinary), "plain") // testscript removes it
		if out, err := exec.Command("go", "build", "-buildvcs=false", "-o", filepath.Join(dir, "quorate"), ".").CombinedOutput(); err != nil {
			return fmt.Errorf("build quorate: %w\n%s", err, out)
		}
		if err := os.Setenv("PATH", dir+string(filepath.ListSeparator)+os.Getenv("PATH")); err != nil {
			return err
		}
	}
	// The race detector would hold every process for a second as it exits.
	return os.Setenv("GORACE", "atexit_sleep_ms=0 "+os.Getenv("GORACE"))
}
