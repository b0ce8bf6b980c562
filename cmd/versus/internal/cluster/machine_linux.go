package cluster

import (
	"log"
	"syscall"

	"golang.org/x/sys/unix"
)

// ChildAttributes has the kernel kill a child if versus dies, and keeps Ctrl-C from it,
// so that versus can stop it in order.
func ChildAttributes() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
}

// CheckMachine warns of a directory that would spoil the figures.
func CheckMachine(dir string) error {
	var fs unix.Statfs_t
	err := unix.Statfs(dir, &fs)
	if err == nil && fs.Type == unix.TMPFS_MAGIC {
		log.Printf("warning: %s is in memory, where an fsync costs nothing; name a directory on a disk with --dir", dir)
	}
	return err
}
