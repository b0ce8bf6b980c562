package atomicfile

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
)

var (
	// ErrNotRegular is a path at which a file would take the place of a directory, a device or a pipe.
	ErrNotRegular = errors.New("not a regular file")
	// ErrNotDurable is a file that was replaced, in a directory whose fsync failed.
	ErrNotDurable = errors.New("written, but may not outlast a crash")
)

// Draft is the next content of a file. Only its owner can read it.
type Draft struct {
	file   *os.File
	target string
}

// Create starts a draft beside path, or beside what that links to. pattern names the
// draft, as for [os.CreateTemp].
func Create(path, pattern string) (*Draft, error) {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	if info, err := os.Stat(path); path == "" || err == nil && !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%q is %w", path, ErrNotRegular)
	}
	file, err := os.CreateTemp(filepath.Dir(path), pattern)
	if failed, ok := errors.AsType[*fs.PathError](err); ok {
		failed.Path = filepath.Dir(path) // the draft's name would only puzzle
	}
	if err != nil {
		return nil, err
	}
	return &Draft{file, path}, nil
}

func (d *Draft) Write(p []byte) (int, error) { return d.file.Write(p) }

// ReadAt reads back what has been written.
func (d *Draft) ReadAt(p []byte, offset int64) (int, error) { return d.file.ReadAt(p, offset) }

// Discard leaves the file as it was.
func (d *Draft) Discard() error {
	io.Closer(d.file).Close()
	return os.Remove(d.file.Name())
}

// Commit puts the draft in the file's place. Any error but [ErrNotDurable] leaves the file as it was.
func (d *Draft) Commit() error {
	err := cmp.Or(d.file.Sync(), d.file.Close())
	if err == nil {
		err = os.Rename(d.file.Name(), d.target)
	}
	if err != nil {
		return errors.Join(err, os.Remove(d.file.Name()))
	}
	dir, err := os.Open(filepath.Dir(d.target))
	if err == nil {
		err = cmp.Or(dir.Sync(), dir.Close())
	}
	if err != nil {
		return fmt.Errorf("%w: %w", ErrNotDurable, err)
	}
	return nil
}
