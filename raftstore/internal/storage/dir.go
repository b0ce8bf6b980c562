package storage

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"

	"github.com/quorate-kv/quorate/internal/vfs"
	"github.com/quorate-kv/quorate/raftstore/internal/storage/datadir"
	"github.com/quorate-kv/quorate/raftstore/internal/storage/watermark"
)

// Dir is an open data directory.
type Dir struct {
	Manifest  *Manifest
	Log       *Log
	HardState *HardState
	Snapshots *Snapshots
	// Repaired, if set, is damage that Open has repaired without loss.
	Repaired error

	files  *datadir.Dir
	mark   *watermark.File
	stores *stores
	writer writer
}

// lock locks a data directory, creating it if need be. It refuses the directory of a later
// release or of another program, before anything in it is touched.
func lock(files vfs.FS, path string, hook WriteHook) (*Dir, error) {
	switch _, err := readManifest(files, path); {
	case errors.Is(err, ErrDamaged) && !hasDatabase(files, path):
		return nil, fmt.Errorf("it has a %s that is not a node's (%v); give the node a directory of its own", ManifestFile, err.Error())
	case err != nil && !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, ErrDamaged):
		return nil, err
	}
	locked, err := datadir.Open(files, path)
	if err != nil {
		return nil, err
	}
	return &Dir{files: locked, writer: writer{dir: locked, hook: hook}}, nil
}

func hasDatabase(files vfs.FS, path string) bool {
	return files.Exists(filepath.Join(path, datadir.DatabaseFile))
}

// identify sets up the parts that depend on the manifest, which is nil if there is none.
func (d *Dir) identify(stored *manifestData) {
	d.Manifest = newManifest(d.files, stored)
	d.mark = watermark.Read(d.files, d.Manifest)
	d.stores = newStores(d.files, d.Manifest.data.Load().LogStore, d.mark)
}

// OnFailure has stop called with the first write or fsync that fails, whoever made it, before
// that write returns.
func (d *Dir) OnFailure(stop func(error)) { d.files.OnFailure(stop) }

// Missing returns an error that names a file which has been deleted or replaced since Open.
// Writes to an open file still succeed then, and are lost when the node stops.
func (d *Dir) Missing() error {
	names := []string{ManifestFile, datadir.SnapshotDir, d.stores.log().Name()}
	if d.Snapshots.Latest().Index > 0 {
		names = append(names, snapshotPath)
	}
	if err := d.files.Missing(names...); err != nil || d.stores.log().kind != Segment {
		return err
	}
	return d.stores.segments.Missing()
}

// Close releases the directory.
func (d *Dir) Close() (err error) {
	if d.stores != nil {
		err = errors.Join(d.mark.Close(), d.stores.close())
	}
	return errors.Join(err, d.files.Lock.Release())
}
