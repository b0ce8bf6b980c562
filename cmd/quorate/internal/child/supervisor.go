package child

import (
	"errors"
	"fmt"
	"os"
	"os/signal"
	"runtime"
	"strconv"
	"syscall"
	"time"
)

// SupervisorCommand is the hidden command of quorate that must call [Supervise].
const SupervisorCommand = "supervise-job"

// Supervise is all that the supervisor's process does. Its arguments come from [Command.Run]:
// the descriptor of the link, the command's file, and the command's words.
func Supervise(args []string) error {
	if len(args) < 3 {
		return errors.New("only `quorate lock` and `quorate elect` run this command")
	}
	fd, err := strconv.Atoi(args[0])
	if err != nil {
		return err
	}
	quorate, err := openLink[report, orders](fd)
	if err != nil {
		return fmt.Errorf("reach quorate: %w", err)
	}
	s := supervisor{signals: Signals(), exits: make(chan os.Signal, 1), updates: quorate.receive()}
	signal.Notify(s.exits, syscall.SIGCHLD)
	adoptOrphans()
	runtime.LockOSThread() // to Linux, a child's parent is the thread that started it

	s.orders = <-s.updates // if quorate has gone, their deadline is long past
	if s.start(args[1], args[2:]); s.Group != 0 {
		disarm := s.Group.killOnExit()
		quorate.send(s.report)
		s.watch()
		disarm()
	}
	quorate.send(s.report)
	return nil
}

// supervisor is the parent of one command.
type supervisor struct {
	signals, exits chan os.Signal
	updates        <-chan orders

	orders
	report
	exited    bool // the command has been reaped, and Status is set
	signalled bool
}

func (s *supervisor) start(path string, argv []string) {
	if s.Overdue = s.Deadline.until() <= 0; s.Overdue {
		return
	}
	attr := &syscall.ProcAttr{Env: os.Environ(), Files: []uintptr{0, 1, 2}, Sys: attributes()}
	attr.Sys.Foreground = s.Foreground // of the terminal on descriptor 0
	pid, err := syscall.ForkExec(path, argv, attr)
	if err != nil && !errors.As(err, &s.Errno) {
		s.Errno = syscall.EINVAL
	}
	s.Group = group(pid)
}

// watch returns when the hold is no longer needed.
func (s *supervisor) watch() {
	overdue := time.NewTimer(s.Deadline.until())
	defer overdue.Stop()
	for !s.finished() {
		var poll <-chan time.Time
		if s.exited {
			poll = time.After(groupPoll)
		}
		select {
		case sig := <-s.signals:
			s.signalled = true
			s.Group.signal(sig.(syscall.Signal))
		case update, linked := <-s.updates:
			if !linked {
				s.end()
				return
			}
			overdue.Reset(update.Deadline.until())
		case <-overdue.C:
			s.Overdue = true
			s.end()
			return
		case <-s.exits:
		case <-poll:
		}
	}
}

// finished reports whether the command has ended by itself, or else all of its group has.
func (s *supervisor) finished() bool {
	s.reap()
	return s.exited && (!s.signalled && !interrupted(s.Status) || s.Group.empty())
}

func (s *supervisor) reap() {
	reapAll(-1, func(pid int, status syscall.WaitStatus) {
		if group(pid) == s.Group {
			s.exited, s.Status = true, status
		}
	})
}

func (s *supervisor) end() {
	if s.Group.end(s.Grace, s.reap); !s.exited { // it has left its group, or outlasted SIGKILL
		_ = syscall.Kill(int(s.Group), syscall.SIGKILL)
		s.Status = syscall.WaitStatus(syscall.SIGKILL)
	}
}
