package child

import "syscall"

// attributes also has the command killed if quorate is, since its hold then ends.
func attributes() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
}
