package daemon

import (
	"os"
	"os/exec"
	"strings"
	"sync"
	"syscall"
	"testing"
)

func TestAPanicOrAFatalErrorEndsTheProcessWithSIGABRT(t *testing.T) {
	const crashEnv = "QUORATE_TEST_CRASH"
	crashes := map[string]func(){
		"panic: a bug":                 func() { panic("a bug") },
		"fatal error: sync: unlock of": new(sync.Mutex).Unlock,
	}
	if crash := crashes[os.Getenv(crashEnv)]; crash != nil {
		detach()
		go crash()
		select {}
	}
	for report := range crashes {
		cmd := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
		cmd.Env = append(os.Environ(), crashEnv+"="+report, "GOTRACEBACK=")
		output, err := cmd.CombinedOutput()
		if cmd.ProcessState == nil {
			t.Fatal(err)
		}
		if cmd.ProcessState.Sys().(syscall.WaitStatus).Signal() != syscall.SIGABRT || !strings.Contains(string(output), report) {
			t.Errorf("%q ended with %v:\n%s", report, err, output)
		}
	}
}
