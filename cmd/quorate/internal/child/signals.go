package child

import (
	"os"
	"os/signal"
	"syscall"
)

// ExitBySignal plus a signal's number is the exit code that shells give to a command that died of it.
const ExitBySignal = 128

var forwarded = []os.Signal{syscall.SIGHUP, syscall.SIGINT, syscall.SIGQUIT, syscall.SIGTERM, syscall.SIGUSR1, syscall.SIGUSR2}

// Signals catches the signals that are passed on to a command, until [signal.Stop].
func Signals() chan os.Signal {
	signals := make(chan os.Signal, len(forwarded))
	for _, sig := range forwarded {
		if !signal.Ignored(sig) { // as under nohup, which the command must inherit
			signal.Notify(signals, sig)
		}
	}
	return signals
}

func exitCode(status syscall.WaitStatus) int {
	if status.Signaled() {
		return ExitBySignal + int(status.Signal())
	}
	return status.ExitStatus()
}

// interrupted reports whether a command was told to stop: it died of such a signal, or says by
// its exit code that it had one. A crash or a broken pipe is its own end.
func interrupted(status syscall.WaitStatus) bool {
	switch syscall.Signal(exitCode(status) - ExitBySignal) {
	case syscall.SIGHUP, syscall.SIGINT, syscall.SIGQUIT, syscall.SIGTERM, syscall.SIGKILL:
		return true
	}
	return false
}
