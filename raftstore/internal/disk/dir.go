package disk

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime/debug"
	"time"

	"github.com/hashicorp/raft"
	raftboltdb "github.com/hashicorp/raft-boltdb/v2"
	"go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"
)

const (
	logFile     = "raft.db"
	lockTimeout = 200 * time.Millisecond
	// mapBytes covers an ordinary log from the start, since remapping blocks readers.
	mapBytes = 1 << 30
)

// Backend is the store under the log and the ballot.
type Backend interface {
	raft.LogStore
	raft.StableStore
	Close() error
}

// Dir is an open data directory.
type Dir struct {
	Manifest  *Manifest
	Log       *Log
	Ballot    *Ballot
	Snapshots *Snapshots

	backend *timedBackend
}

// Open opens and locks a data directory, creating it if need be. Tests pass wrap
// to put faults between the directory and bbolt.
func Open(path string, wrap func(Backend) Backend) (*Dir, error) { return openDir(path, wrap, false) }

// Salvage is Open for a directory whose log may have damaged entries. It is fit only to be
// read, and for Found.
func Salvage(path string) (*Dir, error) { return openDir(path, nil, true) }

func openDir(path string, wrap func(Backend) Backend, salvage bool) (_ *Dir, err error) {
	if err := checkOurs(path); err != nil {
		return nil, err
	}
	if err := os.MkdirAll(filepath.Join(path, snapshotDir), 0o700); err != nil {
		return nil, unusable(err)
	}
	var backend Backend
	defer func() {
		if err != nil && backend != nil {
			err = errors.Join(err, backend.Close())
		}
	}()
	defer CatchDamage(&err)()
	if backend, err = openBolt(filepath.Join(path, logFile)); err != nil {
		return nil, err
	}
	if wrap != nil {
		backend = wrap(backend)
	}
	d := &Dir{backend: &timedBackend{Backend: backend}}
	return d, d.load(path, salvage)
}

// checkOurs refuses the directory of a later release or of another program, before anything
// in it is touched.
func checkOurs(path string) error {
	_, err := readManifest(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if _, noLog := os.Stat(filepath.Join(path, logFile)); noLog != nil && errors.Is(err, ErrDamaged) {
		return fmt.Errorf("it has a %s that is not a node's; give the node a directory of its own", ManifestFile)
	}
	return err
}

func openBolt(path string) (Backend, error) {
	store, err := raftboltdb.New(raftboltdb.Options{
		Path: path,
		BoltOptions: &bbolt.Options{
			Timeout:         lockTimeout, // or it waits for the lock for ever
			NoFreelistSync:  true,        // or every commit rewrites the free list
			FreelistType:    bbolt.FreelistMapType,
			InitialMmapSize: mapBytes,
		},
		MsgpackUseNewTimeFormat: true,
	})
	switch {
	case err == nil:
		return spaced{store}, nil
	case errors.Is(err, bolterrors.ErrTimeout):
		return nil, errors.New("it is in use by another node; stop that one, or choose another directory")
	case errors.Is(err, bolterrors.ErrInvalid), errors.Is(err, bolterrors.ErrChecksum):
		return nil, damaged(logFile, err)
	}
	return nil, unusable(err)
}

func (d *Dir) load(path string, salvage bool) (err error) {
	fatal := func(err error) bool { return err != nil && (!salvage || !errors.Is(err, ErrDamaged)) }
	if d.Log, err = openLog(d.backend); fatal(err) {
		return err
	}
	if d.Ballot, err = openBallot(d.backend); err != nil {
		return err
	}
	if d.Snapshots, err = openSnapshots(filepath.Join(path, snapshotDir)); err != nil {
		return err
	}
	used := d.Log.Last().Index > 0 || d.Snapshots.Latest().Index > 0
	if d.Manifest, err = openManifest(path, used); err != nil {
		return err
	}

	blank := d.Manifest.Cluster() == ""
	switch {
	case blank && d.Log.Last().Index > maxFoundingEntries:
		return damaged(ManifestFile, errors.New("it names no cluster, but the log has entries"))
	case blank:
		// Forming ends by naming the cluster in the manifest. This was cut short.
		return errors.Join(d.Log.DeleteRange(0, maxFoundingEntries), d.Ballot.reset())
	case !d.Ballot.stored:
		return damaged(logFile, errors.New("it is empty, so the node has forgotten its votes"))
	}
	if err := d.Log.Follow(d.Snapshots.Latest()); fatal(err) {
		return err
	}
	return nil
}

// maxFoundingEntries is more than the log can hold before the node takes a write.
const maxFoundingEntries = 8

// Stalled returns how long the write now in progress has taken, or 0.
func (d *Dir) Stalled() time.Duration { return d.backend.stalled() }

// Close releases the directory.
func (d *Dir) Close() error { return d.backend.Close() }

// CatchDamage turns the panics and memory faults with which bbolt meets a
// damaged page into an error. Defer a call to the function that it returns.
func CatchDamage(err *error) func() {
	before := debug.SetPanicOnFault(true)
	return func() {
		debug.SetPanicOnFault(before)
		if cause := recover(); cause != nil {
			*err = damaged(logFile, fmt.Errorf("%v", cause))
		}
	}
}

// ErrDamaged marks data that is not as it was written.
var ErrDamaged = errors.New("damaged")

func damaged(what string, cause error) error {
	return fmt.Errorf("%s is %w (%w); empty this directory and run `quorate cluster add`, or if no other node has the data, run `quorate cluster recover`", what, ErrDamaged, cause)
}

func unusable(cause error) error {
	return fmt.Errorf("%w; it must be a directory that this user can write", cause)
}

// TooNew is the error for data that a later release wrote.
func TooNew(what string, found, known uint32) error {
	return fmt.Errorf("%s has format %d, and this release reads up to %d; run a newer quorate", what, found, known)
}
