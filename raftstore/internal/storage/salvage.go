package storage

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"iter"
	"os"
	"path/filepath"

	"github.com/hashicorp/raft"

	"github.com/quorate-kv/quorate/internal/vfs"
	"github.com/quorate-kv/quorate/raftstore/internal/storage/datadir"
	"github.com/quorate-kv/quorate/raftstore/internal/storage/logstore"
)

// unknownCluster stands for the id of a cluster when no file has it any more.
const unknownCluster = "unknown"

// ErrHalfFounded is why a node must not run on a directory whose Found was cut short.
var ErrHalfFounded = errors.New("a restore or recovery was cut short; run `quorate cluster recover` again, " +
	"or empty the directory and run `quorate restore` again")

// Find returns an error unless a node has kept its data at path.
func Find(path string) error {
	if _, err := os.Stat(filepath.Join(path, datadir.DatabaseFile)); err == nil {
		return nil
	}
	_, err := os.Stat(filepath.Join(path, ManifestFile))
	return err
}

// Salvaged is what can still be read of a data directory. It is fit only to found a new
// cluster on, and changes nothing until then.
type Salvaged struct {
	Manifest  *Manifest
	Snapshots *Snapshots // without a snapshot, if that is damaged
	// Damage is what is wrong with the directory, or nil.
	Damage error
	// LastIndex is how far the log is known to have gone. Entries may end sooner.
	LastIndex uint64

	dir     *Dir
	term    uint64 // the highest that was seen
	remains logstore.Remains
}

// Salvage locks a data directory, creating it if need be, and reads it without opening its stores.
func Salvage(files vfs.FS, path string) (*Salvaged, error) {
	d, err := lock(files, path, nil)
	if err != nil {
		return nil, err
	}
	s := &Salvaged{dir: d, remains: logstore.Remains{Entries: func(func(*raft.Log, error) bool) {}}}
	if err := s.load(); err != nil {
		return nil, errors.Join(err, d.Close())
	}
	s.Manifest, s.Snapshots = d.Manifest, d.Snapshots
	return s, nil
}

// tolerate notes damage, and returns any other error.
func (s *Salvaged) tolerate(err error) error {
	if !errors.Is(err, ErrDamaged) {
		return err
	}
	s.Damage = cmp.Or(s.Damage, err)
	return nil
}

func (s *Salvaged) load() error {
	if err := s.tolerate(s.loadSnapshots()); err != nil {
		return err
	}
	if err := s.tolerate(s.loadManifest()); err != nil {
		return err
	}
	d := s.dir
	if d.Manifest.Cluster() == "" {
		return nil // a blank node has nothing more
	}
	if err := s.tolerate(d.checkMember()); err != nil {
		return err
	}
	snapshot := d.Snapshots.Latest()
	s.remains = d.stores.log().Salvage(snapshot, s.mayLackEntries())
	s.term = max(d.stores.db.HardState().GetTerm(), snapshot.Term, s.remains.MaxTerm)
	s.LastIndex = max(snapshot.Index, s.remains.LastIndex, d.mark.Own().GetSnapshotIndex())
	return nil
}

func (s *Salvaged) mayLackEntries() bool {
	d := s.dir
	return s.Damage != nil || d.Manifest.Doubt() != nil || len(d.stores.doubts(d.Snapshots.Latest())) > 0
}

// loadSnapshots leaves out a snapshot that cannot be read to its end.
func (s *Salvaged) loadSnapshots() (err error) {
	d := s.dir
	if d.Snapshots, err = openSnapshots(d.files); err == nil {
		err = d.Snapshots.verify()
	}
	if err != nil {
		d.Snapshots = &Snapshots{dir: d.files}
	}
	return err
}

// loadManifest makes up a manifest if there is none to read. The new cluster needs nothing
// of the old one but its data.
func (s *Salvaged) loadManifest() error {
	d := s.dir
	stored, err := readManifest(d.files.FS, d.files.Path(""))
	d.identify(stored)
	if d.Manifest.Cluster() == "" && (err == nil || errors.Is(err, fs.ErrNotExist)) {
		err = d.checkBlank(stored != nil)
	}
	if err != nil {
		mark, data := d.mark.Found(), d.Manifest.data.Load()
		data.Node, data.Cluster = cmp.Or(mark.GetNode(), data.Node), cmp.Or(mark.GetCluster(), unknownCluster)
	}
	return err
}

// Entries yields the log from the snapshot on, as far as it has no gap.
func (s *Salvaged) Entries() iter.Seq2[*raft.Log, error] { return s.remains.Entries }

// Found gives the directory a new cluster, with self as its only member. It has
// writeSnapshot store that cluster's first state, at a position past entry after and
// past all that the directory holds. The old state is there until the new one is whole.
// The new log is in a kind of store or, with "", in that of the old one.
func (s *Salvaged) Found(self Member, kind LogStore, after uint64, writeSnapshot func(at Position) error) error {
	old := s.dir.stores.log().kind
	kind = cmp.Or(kind, old)
	at := Position{Index: max(after, s.LastIndex) + 1, Term: s.term + 1}
	if err := s.Manifest.edit(func(m *manifestData) {
		m.Cluster, m.Members, m.Founding, m.Doubt, m.LogStore = randomID(), []Member{self}, true, nil, old
		m.Founder = false // of the old cluster
	}); err != nil {
		return err
	}
	if err := s.dir.files.SyncParent(); err != nil {
		return err
	}
	if err := writeSnapshot(at); err != nil {
		return err
	}
	if err := s.dir.startAfresh(kind, at.Term); err != nil {
		return fmt.Errorf("start a new log: %w", err)
	}
	return s.Manifest.edit(func(m *manifestData) { m.Founding, m.LogStore, m.Provisional = false, kind, false })
}

// Close releases the directory.
func (s *Salvaged) Close() error { return s.dir.Close() }
