package daemon

import (
	"os"
	"os/signal"
	"runtime/debug"
	"syscall"
)

// detach has the process outlive its terminal and the reader of its output, and tell a
// crash from an exit.
func detach() {
	// A write to a pipe without a reader then fails, and one from the background goes through.
	signal.Ignore(syscall.SIGHUP, syscall.SIGPIPE, syscall.SIGTTOU)
	abortOnCrash()
}

// abortOnCrash has a panic or a fatal error end the process with SIGABRT. Left to itself
// Go exits with 2, which service managers are told is bad usage, and not worth a restart.
func abortOnCrash() {
	if os.Getenv("GOTRACEBACK") == "crash" { // the operator wants a core file too
		return
	}
	debug.SetTraceback("crash")
	// A core file would hold every key and secret, and delay the restart. Lowering a limit cannot fail.
	_ = syscall.Setrlimit(syscall.RLIMIT_CORE, new(syscall.Rlimit))
}
