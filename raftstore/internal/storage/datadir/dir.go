package datadir

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"sync/atomic"
	"syscall"

	"github.com/quorate-kv/quorate/internal/vfs"
)

// Every data directory has these two from the moment that it is first locked.
const (
	DatabaseFile = "raft.db"
	SnapshotDir  = "snapshots"
)

// Dir is a locked data directory. Its methods take names that are relative to it.
type Dir struct {
	// FS is the file system that the directory is on.
	FS vfs.FS
	// Lock is held until the caller releases it.
	Lock Lock

	path      string
	owner     owner
	failure   atomic.Pointer[error] // of the first write that failed
	onFailure atomic.Pointer[func(error)]
}

// Open locks a data directory, creating it if need be.
func Open(files vfs.FS, path string) (d *Dir, err error) {
	d = &Dir{FS: files, Lock: Lock{files: files}}
	if d.path, err = filepath.Abs(path); err != nil {
		return nil, Unusable(err)
	}
	var absent []string // the directories to create, innermost first
	existing := d.Path(SnapshotDir)
	for ; !files.Exists(existing) && existing != filepath.Dir(existing); existing = filepath.Dir(existing) {
		absent = append(absent, existing)
	}
	if _, isReal := files.(vfs.OS); isReal {
		d.owner = ownerOf(d.Path(DatabaseFile), d.path, existing)
	}
	if err := files.MkdirAll(d.Path(SnapshotDir)); err != nil {
		return nil, Unusable(err)
	}
	if d.Lock.file, err = d.OpenFile(DatabaseFile, 0); err != nil {
		return nil, Unusable(err)
	}
	err = d.Lock.acquire()
	for _, dir := range absent {
		err = cmp.Or(err, d.owner.give(dir))
	}
	if err != nil {
		return nil, errors.Join(err, d.Lock.Release())
	}
	return d, nil
}

// Path returns the absolute path of a name.
func (d *Dir) Path(name string) string { return filepath.Join(d.path, name) }

// OpenFile opens a file for reading and writing, and creates it if need be.
func (d *Dir) OpenFile(name string, flags int) (vfs.File, error) {
	file, err := d.FS.OpenFile(d.Path(name), os.O_RDWR|os.O_CREATE|flags)
	if err != nil {
		return nil, err
	}
	if err := d.owner.give(file.Name()); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return file, nil
}

// Mkdir makes a subdirectory durably, unless it exists.
func (d *Dir) Mkdir(name string) error {
	if err := d.FS.MkdirAll(d.Path(name)); err != nil {
		return err
	}
	return cmp.Or(d.owner.give(d.Path(name)), d.Sync(""))
}

// Unlinked returns an error if an open file has been deleted or replaced.
func (d *Dir) Unlinked(file vfs.File) error { return unlinked(d.FS, file) }

// Missing returns an error if the locked file has been deleted or replaced since Open, or one
// of the named files does not exist.
func (d *Dir) Missing(names ...string) error {
	if err := d.Lock.check(); err != nil {
		return err
	}
	for _, name := range names {
		if !d.FS.Exists(d.Path(name)) {
			return missing(d.Path(name))
		}
	}
	return nil
}

// Report takes the result of a write, and returns it. Nobody knows what a failed write or fsync
// has left on disk, so it is fatal. A file that is gone is not: the node's memory may hold the
// last copy of its data. Nor is a lack of file descriptors, since nothing was written.
func (d *Dir) Report(err error) error {
	switch {
	case err == nil, errors.Is(err, errMissing), errors.Is(err, syscall.EMFILE), errors.Is(err, syscall.ENFILE):
	case errors.Is(err, fs.ErrNotExist):
		return fmt.Errorf("a file was %w: %w", errMissing, err)
	case d.failure.CompareAndSwap(nil, &err):
		if stop := d.onFailure.Load(); stop != nil {
			(*stop)(err)
		}
	}
	return err
}

// OnFailure has stop called with the first fatal error, at once if there has been one. It may be
// called twice.
func (d *Dir) OnFailure(stop func(error)) {
	d.onFailure.Store(&stop)
	if err := d.Failed(); err != nil {
		stop(err)
	}
}

// Failed returns the first fatal error, if there has been one.
func (d *Dir) Failed() error {
	if err := d.failure.Load(); err != nil {
		return *err
	}
	return nil
}

// Sync makes the entries of a subdirectory durable or, with "", those of the directory itself.
func (d *Dir) Sync(name string) error {
	dir, err := d.FS.OpenFile(d.Path(name), os.O_RDONLY)
	if err != nil {
		return err
	}
	return errors.Join(syncDir(dir), dir.Close())
}

// SyncParent makes a directory that may be new durable. Its parent need not be readable.
func (d *Dir) SyncParent() error {
	if err := d.Sync(".."); !errors.Is(err, fs.ErrPermission) {
		return err
	}
	return nil
}

func syncDir(dir vfs.File) error {
	if runtime.GOOS == "windows" {
		return nil // it has no fsync for a directory
	}
	return dir.Sync()
}
