package child

import (
	"errors"
	"syscall"
	"time"
)

const (
	// groupPoll is how often a group that is ending is checked. Only children can be waited for.
	groupPoll = 10 * time.Millisecond
	// killTimeout bounds the wait for what SIGKILL does not end: a process of another
	// user, one that is stuck in the kernel, or a zombie whose parent has left the group.
	killTimeout = 5 * time.Second
)

// group is a process group, known by the id of its first process. The id cannot be given
// out again while a member is left, even as a zombie. So the process that reaps them can
// signal it safely, until it has found it empty.
type group int

// signal also wakes the members that are stopped, which could not act on it.
func (g group) signal(sig syscall.Signal) {
	_ = syscall.Kill(-int(g), sig) // it may have just become empty
	_ = syscall.Kill(-int(g), syscall.SIGCONT)
}

func (g group) empty() bool { return errors.Is(syscall.Kill(-int(g), 0), syscall.ESRCH) }

// end asks the group to end, and kills what is left of it after grace. It calls reap
// before each look at the group.
func (g group) end(grace time.Duration, reap func()) {
	empties := func(within time.Duration) bool {
		for deadline := time.Now().Add(within); ; time.Sleep(min(groupPoll, time.Until(deadline))) {
			if reap(); g.empty() {
				return true
			}
			if !time.Now().Before(deadline) {
				return false
			}
		}
	}
	if g.signal(syscall.SIGTERM); !empties(grace) {
		g.signal(syscall.SIGKILL)
		empties(killTimeout)
	}
}

// reapAll reaps the children that have ended, of those that pid selects as for wait4.
func reapAll(pid int, reaped func(pid int, status syscall.WaitStatus)) {
	for {
		var status syscall.WaitStatus
		child, err := syscall.Wait4(pid, &status, syscall.WNOHANG, nil)
		if err != nil || child == 0 {
			return
		}
		reaped(child, status)
	}
}
