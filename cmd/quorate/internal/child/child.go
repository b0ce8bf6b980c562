package child

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"os/signal"
	"strconv"
	"sync"
	"syscall"
	"time"
)

// ordersPerGrace sets how often the supervisor hears of the deadline.
const ordersPerGrace = 4

var (
	// ErrCannotRun marks a command that was not started. The cause comes with it.
	ErrCannotRun = errors.New("cannot run the command")
	// ErrAborted marks a command that was ended although its context was not. The cause comes with it.
	ErrAborted = errors.New("the command was ended")
)

// Command is a command that can be run.
type Command struct {
	path           string
	argv           []string
	stdin          io.Reader
	stdout, stderr io.Writer
}

// New refuses a command that cannot run, before anybody waits in line for it.
func New(argv []string, stdin io.Reader, stdout, stderr io.Writer) (Command, error) {
	path, err := exec.LookPath(argv[0])
	if err != nil {
		return Command{}, fmt.Errorf("%w: %w", ErrCannotRun, err)
	}
	return Command{path, argv, stdin, stdout, stderr}, nil
}

// Terms are what a command runs under.
type Terms struct {
	// Env is added to its environment.
	Env []string
	// Signals are passed on to its group.
	Signals <-chan os.Signal
	// Grace is how long the group has from SIGTERM to SIGKILL.
	Grace time.Duration
	// Expiry returns when the group must be gone, unless a later call says otherwise.
	Expiry func() time.Time
}

// Run runs the command, and returns the exit code that a shell would give it. After a
// signal it returns only when the whole group has ended. The group is ended when ctx is,
// or if this process dies or is paused until the expiry.
func (c Command) Run(ctx context.Context, terms Terms) (code int, err error) {
	if err := ctx.Err(); err != nil {
		return 0, err
	}
	// Suspended, quorate could not renew the hold. The command inherits this, or it
	// would keep the hold and the terminal asleep.
	signal.Ignore(syscall.SIGTSTP)
	adoptOrphans()
	foreground, takeBack := lendTerminal(c.stdin, c.stdout)
	defer takeBack()
	process, supervisor, err := c.startSupervisor(terms.Env)
	if err != nil {
		return 0, fmt.Errorf("cannot start the command's supervisor: %w", err)
	}
	defer supervisor.Close() //nolint:errcheck // all that it had to say has been read
	signal.Ignore(syscall.SIGTTIN, syscall.SIGTTOU)

	ctx, cancel := context.WithCancel(ctx)
	var tasks sync.WaitGroup
	tasks.Go(func() { sendOrders(ctx, supervisor, foreground, terms) })
	tasks.Go(func() {
		<-ctx.Done()
		_ = supervisor.CloseWrite() // these two fail only if it has gone
		_ = process.Process.Signal(syscall.SIGCONT)
	})
	last, final := follow(supervisor.receive(), terms.Signals, process.Process)
	cancel()
	tasks.Wait()
	if !final && last.Group != 0 {
		last.Group.end(terms.Grace, func() { reapAll(-int(last.Group), func(int, syscall.WaitStatus) {}) })
	}
	_ = process.Wait() // the report says more

	switch {
	case !final:
		return 0, fmt.Errorf("%w, because its supervisor was (%v)", ErrAborted, process.ProcessState)
	case last.Overdue:
		return 0, fmt.Errorf("%w, because the hold was about to expire", ErrAborted)
	case last.Errno != 0:
		return 0, fmt.Errorf("%w: %w", ErrCannotRun, &fs.PathError{Op: "exec", Path: c.path, Err: last.Errno})
	}
	return exitCode(last.Status), nil
}

func (c Command) startSupervisor(env []string) (*exec.Cmd, link[orders, report], error) {
	var none link[orders, report]
	self, err := executable()
	if err != nil { // as where /proc is not mounted
		self = os.Args[0]
	}
	// The supervisor inherits its end under whatever number it has. ExtraFiles would
	// displace the descriptors that quorate was given for the command.
	ends, err := syscall.Socketpair(syscall.AF_UNIX, syscall.SOCK_STREAM, 0)
	if err != nil {
		return nil, none, err
	}
	defer syscall.Close(ends[1]) //nolint:errcheck // nothing was written to it
	supervisor, err := openLink[orders, report](ends[0])
	if err != nil {
		return nil, none, err
	}
	cmd := exec.Command(self)
	cmd.Args = append([]string{"quorate", SupervisorCommand, "--", strconv.Itoa(ends[1]), c.path}, c.argv...)
	cmd.Stdin, cmd.Stdout, cmd.Stderr, cmd.Env = c.stdin, c.stdout, c.stderr, append(os.Environ(), env...)
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true} // out of reach of what kills quorate's group
	if err := cmd.Start(); err != nil {
		return nil, none, errors.Join(err, supervisor.Close())
	}
	return cmd, supervisor, nil
}

// sendOrders keeps the supervisor's deadline up to date, until ctx ends. The deadline
// leaves one grace for the group to stop, and another for SIGKILL to work.
func sendOrders(ctx context.Context, supervisor link[orders, report], foreground bool, terms Terms) {
	ticker := time.NewTicker(max(terms.Grace/ordersPerGrace, groupPoll))
	defer ticker.Stop()
	for {
		supervisor.send(orders{Foreground: foreground, Deadline: instantOf(terms.Expiry().Add(-2 * terms.Grace)), Grace: terms.Grace})
		select {
		case <-ticker.C:
		case <-ctx.Done():
			return
		}
	}
}

// follow passes signals to the supervisor until it exits. It returns the supervisor's
// last report, and whether that was meant to be its last.
func follow(reports <-chan report, signals <-chan os.Signal, supervisor *os.Process) (last report, final bool) {
	// Before its first report, a signal would kill the supervisor.
	last, reported := <-reports
	final = reported && last.Group == 0
	for {
		select {
		case sig := <-signals:
			_ = supervisor.Signal(sig) // if it has gone, reports is about to close
		case next, open := <-reports:
			if !open {
				return last, final
			}
			last, final = next, true
		}
	}
}
