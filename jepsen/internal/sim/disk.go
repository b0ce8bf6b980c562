package sim

import (
	"errors"
	"syscall"
	"time"

	"github.com/quorate-kv/quorate/internal/vfs"
)

// disk is a disk under faults that overlap. The cluster's lock guards it.
type disk struct {
	*vfs.Memory
	fsync           time.Duration
	hangs, failures int
}

func (d *disk) slowBy(more time.Duration) {
	d.fsync += more
	d.SetSyncTime(d.fsync)
}

func (d *disk) hang() (resume func()) {
	d.hangs++
	d.SetHung(true)
	return func() {
		d.hangs--
		d.SetHung(d.hangs > 0)
	}
}

func (d *disk) fail(err error) (mend func()) {
	d.failures++
	d.FailWrites(err)
	return func() {
		if d.failures--; d.failures == 0 {
			d.FailWrites(nil)
		}
	}
}

// watchedFS tells of each change to a file or a name that fails.
type watchedFS struct {
	vfs.FS
	failed func()
}

func (fs watchedFS) watch(err error) error {
	if errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EIO) {
		fs.failed()
	}
	return err
}

func (fs watchedFS) OpenFile(name string, flag int) (vfs.File, error) {
	file, err := fs.FS.OpenFile(name, flag)
	if err != nil {
		return nil, fs.watch(err)
	}
	return watchedFile{file, fs}, nil
}

func (fs watchedFS) Rename(from, to string) error { return fs.watch(fs.FS.Rename(from, to)) }
func (fs watchedFS) Linked(file vfs.File) bool    { return fs.FS.Linked(file.(watchedFile).File) }

type watchedFile struct {
	vfs.File
	fs watchedFS
}

func (f watchedFile) Write(p []byte) (int, error) {
	n, err := f.File.Write(p)
	return n, f.fs.watch(err)
}

func (f watchedFile) WriteAt(p []byte, at int64) (int, error) {
	n, err := f.File.WriteAt(p, at)
	return n, f.fs.watch(err)
}

func (f watchedFile) Truncate(size int64) error { return f.fs.watch(f.File.Truncate(size)) }
func (f watchedFile) Sync() error               { return f.fs.watch(f.File.Sync()) }
