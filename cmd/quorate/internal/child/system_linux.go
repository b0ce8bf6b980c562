package child

import (
	"os"
	"syscall"

	"golang.org/x/sys/unix"
)

// executable names this very program, even if its file was replaced during the wait in line.
func executable() (string, error) {
	const self = "/proc/self/exe"
	_, err := os.Stat(self)
	return self, err
}

// attributes has the command killed if the supervisor dies before [group.killOnExit].
func attributes() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
}

// adoptOrphans makes this process the parent of its descendants whose own has died. The
// first process of a container may never reap them, and zombies keep a group from being empty.
func adoptOrphans() {
	_ = unix.Prctl(unix.PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0) // a sandbox that refuses leaves them to init
}

// killOnExit has the kernel kill the group if this process dies before it calls disarm. That
// covers quorate and its supervisor being killed together.
//
// When one end of a pipe closes, the owner of the other gets a signal of our choice. Both
// ends are set up so, since either may close first.
func (g group) killOnExit() (disarm func()) {
	var ends [2]int
	if unix.Pipe2(ends[:], unix.O_CLOEXEC) != nil {
		return func() {}
	}
	set := func(command, value int) {
		for _, end := range ends {
			_, _ = unix.FcntlInt(uintptr(end), command, value) // where it fails, the two still guard each other
		}
	}
	set(unix.F_SETOWN, -int(g))
	set(unix.F_SETSIG, int(unix.SIGKILL))
	set(unix.F_SETFL, unix.O_ASYNC)
	return func() { set(unix.F_SETFL, 0) }
}
