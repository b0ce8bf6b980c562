package vfs

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

// directFile is open with O_DSYNC, and with O_DIRECT unless its file system refuses that.
type directFile struct{ OSFile }

func openDirect(name string) (File, error) {
	file, err := os.OpenFile(name, os.O_WRONLY|unix.O_DSYNC, 0)
	if err != nil {
		return nil, err
	}
	f := directFile{OSFile{file}}
	_ = f.setFlags(unix.O_DIRECT) // without it, writes are as durable, only slower
	return f, nil
}

// setFlags replaces the flags that an open file can change. O_DSYNC is not among them.
func (f directFile) setFlags(flags int) error {
	_, err := unix.FcntlInt(f.Fd(), unix.F_SETFL, flags)
	return err
}

// WriteAt gives up direct I/O where that needs another alignment than BlockBytes.
func (f directFile) WriteAt(p []byte, at int64) (int, error) {
	n, err := f.File.WriteAt(p, at)
	if errors.Is(err, unix.EINVAL) && f.setFlags(0) == nil {
		return f.File.WriteAt(p, at)
	}
	return n, err
}

func (directFile) Sync() error { return nil }
