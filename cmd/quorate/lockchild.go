package main

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"os/exec"
	"os/signal"
	"runtime"
	"syscall"
	"time"

	"github.com/spf13/cobra"
)

// The exit codes that shells give to what became of a command.
const (
	exitCannotRun = 126
	exitNoCommand = 127
	exitBySignal  = 128 // plus the signal's number
)

// groupPoll is how often a stopping process group is checked. Only its first
// process can be waited for.
const groupPoll = 10 * time.Millisecond

// child is a command in a process group of its own.
type child struct{ *exec.Cmd }

// newChild refuses a command that cannot run, before anybody waits in line for it.
func newChild(cmd *cobra.Command, argv []string) (child, error) {
	if _, err := exec.LookPath(argv[0]); err != nil {
		return child{}, cannotRun(err)
	}
	c := child{exec.Command(argv[0], argv[1:]...)}
	c.Stdin, c.Stdout, c.Stderr = cmd.InOrStdin(), cmd.OutOrStdout(), cmd.ErrOrStderr()
	c.SysProcAttr = childAttributes()
	return c, nil
}

func cannotRun(err error) error {
	code := exitCannotRun
	if errors.Is(err, exec.ErrNotFound) || errors.Is(err, fs.ErrNotExist) {
		code = exitNoCommand
	}
	return failf(code, "%w; check the command after --", err)
}

// run runs the command to its end, passes signals on to its group, and stops the
// group if ctx ends. The error has the command's exit code.
func (c child) run(ctx context.Context, signals <-chan os.Signal, grace time.Duration) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	// To Linux, a child's parent is the thread that started it.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	// Suspended, quorate could neither renew the hold nor stop the command. The
	// command inherits this, or it would keep the hold and the terminal asleep.
	signal.Ignore(syscall.SIGTSTP)
	defer lendTerminal(c.Cmd)()
	if err := c.Start(); err != nil {
		return cannotRun(err)
	}
	signal.Ignore(syscall.SIGTTIN, syscall.SIGTTOU)

	exited := make(chan error, 1)
	go func() { exited <- c.Wait() }()
	for {
		select {
		case sig := <-signals:
			c.signal(sig.(syscall.Signal))
			c.signal(syscall.SIGCONT)
		case <-ctx.Done():
			c.stop(grace)
			return exitOf(<-exited)
		case err := <-exited:
			return exitOf(err)
		}
	}
}

// signal signals the group, and reports whether anybody is left in it.
func (c child) signal(sig syscall.Signal) bool { return syscall.Kill(-c.Process.Pid, sig) == nil }

// stop asks the group to end, and kills what is left of it after grace.
func (c child) stop(grace time.Duration) {
	c.signal(syscall.SIGTERM)
	c.signal(syscall.SIGCONT)
	for deadline := time.Now().Add(grace); c.signal(0); time.Sleep(min(groupPoll, time.Until(deadline))) {
		if !time.Now().Before(deadline) {
			c.signal(syscall.SIGKILL)
			break
		}
	}
	_ = c.Process.Kill() // it has ended, unless it left its group
}

func exitOf(err error) error {
	exit, ok := errors.AsType[*exec.ExitError](err)
	if !ok {
		return err
	}
	if status := exit.Sys().(syscall.WaitStatus); status.Signaled() {
		return exitStatus(exitBySignal + int(status.Signal()))
	}
	return exitStatus(exit.ExitCode())
}
