//go:build unix

package datadir

import (
	"errors"
	"os"
	"syscall"
	"time"
)

// flock takes an exclusive advisory lock, which lasts until the file is closed.
func flock(file *os.File) error {
	for began := time.Now(); time.Since(began) < LockTimeout; time.Sleep(LockTimeout / 10) {
		if err := syscall.Flock(int(file.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); !errors.Is(err, syscall.EWOULDBLOCK) {
			return os.NewSyscallError("flock", err)
		}
	}
	return ErrInUse
}

// owner is the user to whom root gives the files that it creates, so that a node can still
// start as that user. The zero owner is given nothing.
type owner struct{ uid, gid int }

// ownerOf returns the first of the files' owners that is not root, if this process is.
func ownerOf(paths ...string) owner {
	if os.Geteuid() != 0 {
		return owner{}
	}
	for _, path := range paths {
		if info, err := os.Stat(path); err == nil {
			if stat, ok := info.Sys().(*syscall.Stat_t); ok && stat.Uid != 0 {
				return owner{int(stat.Uid), int(stat.Gid)}
			}
		}
	}
	return owner{}
}

func (o owner) give(path string) error {
	if o == (owner{}) {
		return nil
	}
	// In a container, root may lack the right to. Its files are then as they always were.
	if err := os.Lchown(path, o.uid, o.gid); !errors.Is(err, syscall.EPERM) {
		return err
	}
	return nil
}
