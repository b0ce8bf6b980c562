package daemon

import (
	"runtime"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

func TestTimersAreRelaxedOnlyWithFewProcessors(t *testing.T) {
	if _, _, err := syscall.AllThreadsSyscall(syscall.SYS_PRCTL, syscall.PR_SET_TIMERSLACK, 1, 0); err == syscall.ENOTSUP {
		t.Skip("this build has cgo")
	}
	defer runtime.SetDefaultGOMAXPROCS()
	for _, step := range []struct {
		processors int
		want       time.Duration
	}{{fewProcessors + 1, 1}, {fewProcessors, timerSlack}} {
		runtime.GOMAXPROCS(step.processors)
		RelaxTimers()
		if got, err := unix.PrctlRetInt(unix.PR_GET_TIMERSLACK, 0, 0, 0, 0); err != nil || time.Duration(got) != step.want {
			t.Errorf("with %d processors the slack is %v, want %v: %v", step.processors, time.Duration(got), step.want, err)
		}
	}
}
