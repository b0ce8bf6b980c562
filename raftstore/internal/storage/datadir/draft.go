package datadir

import (
	"errors"
	"os"
	"path/filepath"

	"github.com/quorate-kv/quorate/internal/vfs"
)

// DraftSuffix ends the name of a file that is still being written.
const DraftSuffix = ".tmp"

// Draft is a temporary file, which ends with Publish or Discard. It reports its own failures.
type Draft struct {
	dir  *Dir
	file vfs.File
}

// Draft creates an empty file, whose name is the given one with DraftSuffix.
func (d *Dir) Draft(name string) (*Draft, error) {
	if err := d.Lock.check(); err != nil {
		return nil, err
	}
	file, err := d.OpenFile(name+DraftSuffix, os.O_TRUNC)
	if err != nil {
		return nil, d.Report(err)
	}
	return &Draft{d, file}, nil
}

func (d *Draft) Write(p []byte) (int, error) {
	n, err := d.file.Write(p)
	return n, d.dir.Report(err)
}

// Publish makes the draft durable, and then renames it durably to name.
func (d *Draft) Publish(name string) error {
	files, path := d.dir.FS, d.dir.Path(name)
	parent, err := files.OpenFile(filepath.Dir(path), os.O_RDONLY) // first, so that nothing but a write can fail later
	if err != nil {
		return errors.Join(d.dir.Report(err), d.Discard())
	}
	defer parent.Close()
	if err = errors.Join(d.file.Sync(), d.file.Close()); err == nil {
		err = files.Rename(d.file.Name(), path)
	}
	if err != nil {
		return errors.Join(d.dir.Report(err), files.Remove(d.file.Name()))
	}
	return d.dir.Report(syncDir(parent))
}

// Discard deletes the draft.
func (d *Draft) Discard() error { return errors.Join(d.file.Close(), d.dir.FS.Remove(d.file.Name())) }
