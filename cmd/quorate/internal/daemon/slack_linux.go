package daemon

import (
	"runtime"
	"syscall"
	"time"
)

const (
	// timerSlack is how late Linux may end a thread's sleep. Its default is 50 µs.
	timerSlack = 200 * time.Microsecond
	// fewProcessors is the most for which a longer slack is known to pay.
	fewProcessors = 2
)

// RelaxTimers lets the process's sleeps end a little later, if it has few processors. After each
// wake-up, Go's monitor thread sleeps 20 µs at a time, and so interrupts the threads that are serving
// a call thousands of times a second. That is a tenth of a lone write's latency. No timeout of a
// node is short enough to notice the slack.
//
// It does nothing in a build with cgo, where Go cannot reach all threads.
func RelaxTimers() {
	if runtime.GOMAXPROCS(0) <= fewProcessors {
		_, _, _ = syscall.AllThreadsSyscall(syscall.SYS_PRCTL, syscall.PR_SET_TIMERSLACK, uintptr(timerSlack), 0)
	}
}
