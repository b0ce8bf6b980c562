package storage

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"time"

	"github.com/quorate-kv/quorate/internal/vfs"
	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
	"github.com/quorate-kv/quorate/raftstore/internal/storage/datadir"
	"github.com/quorate-kv/quorate/raftstore/internal/storage/logstore"
)

// maxFoundingEntries is more than the log can hold before the node takes a write.
const maxFoundingEntries = 8

// Open locks, checks and opens a data directory, creating it if need be. It writes nothing
// to one that it refuses as damaged. The hook is for tests, and may be nil.
func Open(files vfs.FS, path string, hook WriteHook) (*Dir, error) {
	if stored, err := readManifest(files, path); err == nil && stored.Cluster != "" && !stored.Founding && !hasDatabase(files, path) {
		return nil, votesForgotten("missing")
	}
	d, err := lock(files, path, hook)
	if err != nil {
		return nil, err
	}
	if err := d.open(); err != nil {
		return nil, errors.Join(err, d.Close())
	}
	return d, nil
}

func votesForgotten(how string) error {
	return datadir.Damaged(datadir.DatabaseFile, fmt.Errorf("it is %s, so the node has forgotten its votes", how))
}

func (d *Dir) open() (err error) {
	if d.Snapshots, err = openSnapshots(d.files); err != nil {
		return err
	}
	stored, err := readManifest(d.files.FS, d.files.Path(""))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	switch d.identify(stored); {
	case d.Manifest.data.Load().Founding:
		return ErrHalfFounded
	case d.Manifest.Cluster() == "":
		return d.openBlank(stored != nil)
	}
	return d.openMember()
}

// openBlank starts a node that is in no cluster from nothing. Forming a cluster ends by naming
// it in the manifest, so what the stores hold is of a start or a forming that was cut short.
func (d *Dir) openBlank(hasManifest bool) error {
	if err := d.checkBlank(hasManifest); err != nil {
		return err
	}
	if !hasManifest {
		if err := d.files.SyncParent(); err != nil {
			return datadir.Unusable(err)
		}
	}
	// Its cluster may turn out to have members of the first release, which it must be able to go back to.
	if _, provisional := d.Manifest.LogStore(); !provisional {
		if err := d.Manifest.edit(func(m *manifestData) { m.LogStore, m.Provisional = Bolt, true }); err != nil {
			return datadir.Unusable(err)
		}
	}
	return d.startAfresh(Bolt, 0)
}

// checkBlank makes sure that a directory whose manifest is missing, or names no cluster,
// was never a member's.
func (d *Dir) checkBlank(hasManifest bool) error {
	err := d.stores.check(d.Snapshots.Latest())
	mark, last := d.mark.Found(), d.stores.log().Bounds().Last.Index
	wasMember := d.Snapshots.Latest().Index > 0 || last > maxFoundingEntries || d.stores.log().kind == Segment
	switch {
	case hasManifest && (wasMember || mark.GetNode() == d.Manifest.Node() && mark.GetCluster() != ""):
		return datadir.Damaged(ManifestFile, errors.New("it names no cluster, but the node was in one"))
	case hasManifest:
		return nil
	case wasMember || last > 0 || d.stores.db.HardState() != nil && mark.GetCluster() != "":
		return datadir.Damaged(ManifestFile, errors.New("it is missing, but there is a log"))
	case errors.Is(err, logstore.ErrEmpty):
		return nil
	}
	return err // a node writes its manifest first, so this is no torn write
}

// startAfresh replaces the log with an empty one in a kind of store, and the hard state with only a term.
func (d *Dir) startAfresh(kind LogStore, term uint64) error {
	if err := errors.Join(d.stores.db.Reset(), d.stores.segments.Reset()); err != nil {
		return datadir.Unusable(err)
	}
	d.stores.use(kind)
	if err := d.openStores(); err != nil {
		return err
	}
	return d.HardState.save(&raftpb.HardState{Term: term})
}

func (d *Dir) openMember() error {
	if err := d.checkMember(); err != nil {
		return err
	}
	if err := d.prepareMember(); err != nil {
		return datadir.Unusable(err)
	}
	if err := d.openStores(); err != nil {
		return err
	}
	if d.Manifest.Doubt() != nil {
		if err := d.HardState.forfeit(); err != nil {
			return err
		}
	}
	for _, store := range d.stores.byKind {
		if store != d.stores.log() { // a move may have been cut short
			if err := d.discard(store); err != nil {
				return datadir.Unusable(err)
			}
		}
	}
	return d.Log.Follow(d.Snapshots.Latest())
}

// checkMember makes sure that a node that is in a cluster has a term and a whole log.
func (d *Dir) checkMember() error {
	err := d.stores.check(d.Snapshots.Latest())
	covered, needed := d.Snapshots.Latest().Index, max(d.mark.Own().GetSnapshotIndex(), max(d.stores.log().Bounds().First, 1)-1)
	switch {
	case d.stores.db.HardState() == nil && (err == nil || errors.Is(err, logstore.ErrEmpty)):
		return votesForgotten("empty")
	case err == nil && covered < needed:
		return datadir.Damaged(snapshotName, fmt.Errorf("it is missing or old: it must cover entry %d, and covers %d", needed, covered))
	}
	return err
}

// prepareMember makes durable what the check has found, before any write erases the evidence.
func (d *Dir) prepareMember() error {
	// A node that was killed may have renamed a file without an fsync. The name is relied on now.
	for _, dir := range []string{"", datadir.SnapshotDir} {
		if err := d.files.Sync(dir); err != nil {
			return err
		}
	}
	for _, doubt := range d.stores.doubts(d.Snapshots.Latest()) {
		if err := d.Manifest.addDoubt(doubt); err != nil {
			return err
		}
	}
	for _, files := range d.stores.inUse() {
		repaired, err := files.Repair()
		if err != nil {
			return err
		}
		d.Repaired = cmp.Or(d.Repaired, repaired)
	}
	return nil
}

func (d *Dir) openStores() error {
	if err := d.mark.Open(d.Snapshots.Latest().Index); err != nil {
		return datadir.Unusable(err)
	}
	d.Snapshots.mark = d.mark
	for _, files := range d.stores.inUse() {
		began := time.Now()
		if err := files.Open(); err != nil {
			return err
		}
		// Opening raft.db commits once, so it measures a write. A new file takes several fsyncs more.
		if files == d.stores.db && d.stores.db.HardState() != nil {
			d.writer.took.Add(time.Since(began))
		}
	}
	d.writer.ended.Store(new(time.Now()))
	d.HardState = &HardState{store: d.stores.db, writer: &d.writer}
	d.Log = newLog(d.stores, &d.writer)
	return nil
}
