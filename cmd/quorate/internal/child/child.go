package child

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"runtime"
	"syscall"
	"time"
)

// groupPoll is how often a stopping process group is checked. Only its first
// process can be waited for.
const groupPoll = 10 * time.Millisecond

// ErrCannotRun marks a command that was not started. The cause comes with it.
var ErrCannotRun = errors.New("cannot run the command")

// Command is a command that can be run once.
type Command struct{ cmd *exec.Cmd }

// New refuses a command that cannot run, before anybody waits in line for it.
func New(argv []string, stdin io.Reader, stdout, stderr io.Writer) (Command, error) {
	if _, err := exec.LookPath(argv[0]); err != nil {
		return Command{}, fmt.Errorf("%w: %w", ErrCannotRun, err)
	}
	cmd := exec.Command(argv[0], argv[1:]...)
	cmd.Stdin, cmd.Stdout, cmd.Stderr, cmd.SysProcAttr = stdin, stdout, stderr, attributes()
	return Command{cmd}, nil
}

// Run runs the command to its end, with env added to its environment, and passes signals
// on to its group. If ctx ends, the group has grace to stop before it is killed. A command
// that fails gives an [*exec.ExitError].
func (c Command) Run(ctx context.Context, env []string, signals <-chan os.Signal, grace time.Duration) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	// To Linux, a child's parent is the thread that started it.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	// Suspended, quorate could neither renew the hold nor stop the command. The
	// command inherits this, or it would keep the hold and the terminal asleep.
	signal.Ignore(syscall.SIGTSTP)
	defer lendTerminal(c.cmd)()
	c.cmd.Env = append(os.Environ(), env...)
	if err := c.cmd.Start(); err != nil {
		return fmt.Errorf("%w: %w", ErrCannotRun, err)
	}
	signal.Ignore(syscall.SIGTTIN, syscall.SIGTTOU)

	exited := make(chan error, 1)
	go func() { exited <- c.cmd.Wait() }()
	for {
		select {
		case sig := <-signals:
			c.signal(sig.(syscall.Signal))
			c.signal(syscall.SIGCONT)
		case <-ctx.Done():
			c.stop(grace)
			return <-exited
		case err := <-exited:
			return err
		}
	}
}

// signal signals the group, and reports whether anybody is left in it.
func (c Command) signal(sig syscall.Signal) bool { return syscall.Kill(-c.cmd.Process.Pid, sig) == nil }

// stop asks the group to end, and kills what is left of it after grace.
func (c Command) stop(grace time.Duration) {
	c.signal(syscall.SIGTERM)
	c.signal(syscall.SIGCONT)
	for deadline := time.Now().Add(grace); c.signal(0); time.Sleep(min(groupPoll, time.Until(deadline))) {
		if !time.Now().Before(deadline) {
			c.signal(syscall.SIGKILL)
			break
		}
	}
	_ = c.cmd.Process.Kill() // it has ended, unless it left its group
}
