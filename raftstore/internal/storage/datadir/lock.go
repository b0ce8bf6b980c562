package datadir

import (
	"errors"
	"io/fs"
	"time"

	"github.com/quorate-kv/quorate/internal/vfs"
)

// LockTimeout is how long a node waits for another process to release the directory.
const LockTimeout = 200 * time.Millisecond

// ErrInUse means that another process holds the lock.
var ErrInUse = errors.New("it is in use by another node; stop that one, or choose another directory")

// Lock is the exclusive lock on a directory. It is held on [DatabaseFile], because that is
// the file which the first release locks.
type Lock struct {
	files vfs.FS
	file  vfs.File
}

func (l *Lock) acquire() error {
	if file, isReal := l.file.(vfs.OSFile); isReal {
		return flock(file.File)
	}
	return nil // only one process at a time can use a simulated disk
}

// File returns the open file that holds the lock. The store in that file must use this one,
// since the lock would keep a second one out. Closing it releases the lock.
func (l *Lock) File() vfs.File { return l.file }

// check returns an error unless the path still leads to the locked file. Otherwise another node
// may have started there, and its files must not be overwritten.
func (l *Lock) check() error { return unlinked(l.files, l.file) }

func unlinked(files vfs.FS, file vfs.File) error {
	if !files.Linked(file) {
		return missing(file.Name())
	}
	return nil
}

// Release closes the file, unless its store has.
func (l *Lock) Release() error {
	if err := l.file.Close(); !errors.Is(err, fs.ErrClosed) {
		return err
	}
	return nil
}
