package raftstore

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/hashicorp/raft"

	"github.com/quorate-kv/quorate/raftstore/internal/apply"
	"github.com/quorate-kv/quorate/raftstore/internal/membership"
	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
	"github.com/quorate-kv/quorate/raftstore/internal/storage"
)

// Offline is a data directory with no node running on it.
type Offline struct {
	// LogStore, if set, is where Found puts the new log. Otherwise the directory keeps its store,
	// which in a new one is bolt.
	LogStore LogStore

	dir *storage.Salvaged
}

// FindData returns an error unless a node has kept its data at path, whatever state that is in.
func FindData(path string) error { return storage.Find(path) }

// OpenOffline locks a data directory, creating it if need be.
func OpenOffline(path string) (*Offline, error) { return Faults{}.OpenOffline(path) }

// OpenOffline is the function of that name, on the disk of f.
func (f Faults) OpenOffline(path string) (*Offline, error) {
	dir, err := storage.Salvage(f.files(), path)
	if err != nil {
		return nil, fmt.Errorf("data directory %s: %w", path, err)
	}
	return &Offline{dir: dir}, nil
}

// Close releases the directory.
func (o *Offline) Close() error { return o.dir.Close() }

// Moment is a cluster time with the wall clock beside it, both in microseconds.
type Moment struct{ TimeUS, WallUS int64 }

// Now returns the cluster time that the wall clock says it is by now.
func (m Moment) Now() int64 { return m.TimeUS + max(0, time.Now().UnixMicro()-m.WallUS) }

// Remains is what Replay found.
type Remains struct {
	// ClusterID names the node's cluster. It is "" if the node is blank.
	ClusterID string
	// Term and Index name the last entry. Of two nodes, the one with the higher term, or
	// else the higher index, has every committed entry that the other has.
	Term, Index uint64
	// Last is when that was logged.
	Last Moment
	// Doubtful counts the entries that the node did not know to be committed.
	Doubtful uint64
	// Damage, if set, is what is wrong with the directory. At least Lost entries at the end
	// of the log were left out for it.
	Damage error
	Lost   uint64
}

// Replay applies the snapshot and the whole log, committed or not, to a machine in its
// initial state. Of a damaged directory it applies what can still be found, up to the first
// gap. It changes nothing on disk.
func (o *Offline) Replay(machine StateMachine) (Remains, error) {
	a := apply.NewState(machine)
	if err := a.LoadSnapshot(o.dir.Snapshots); err != nil {
		return Remains{}, err
	}
	base := o.dir.Snapshots.Latest()
	r := Remains{ClusterID: o.dir.Manifest.Cluster(), Term: base.Term, Index: base.Index, Damage: o.dir.Damage}
	committed := base.Index
	for entry, err := range o.dir.Entries() {
		var batch *raftpb.Batch
		if err == nil {
			batch, err = apply.DecodeBatch(entry)
		}
		if err == nil {
			committed = max(committed, batch.Committed)
			_, err = a.ApplyEntry(entry)
		}
		if err != nil {
			return Remains{}, err
		}
		r.Term, r.Index = entry.Term, entry.Index
	}
	if r.Damage != nil {
		if r.Lost = o.dir.LastIndex - r.Index; r.Index == 0 {
			return Remains{}, fmt.Errorf("%w, and nothing can be saved; recover another node, or restore a backup", r.Damage)
		}
	}
	r.Doubtful = r.Index - committed
	r.Last = Moment{a.Stamp().GetTimeUs(), a.Stamp().GetWallUs()}
	return r, nil
}

// Found makes the node the only member of a new cluster, and returns that cluster's
// id. The cluster starts at time nowUS from a state that has applied entry index.
// The new id shuts out the node's former peers.
func (o *Offline) Found(state io.WriterTo, index uint64, nowUS int64) (cluster string, err error) {
	kind, err := o.LogStore.kind()
	if err != nil {
		return "", err
	}
	self := o.dir.Manifest.Member(o.dir.Manifest.Node())
	self.Name = cmp.Or(self.Name, membership.FreeName(nil))
	_, config := membership.Founding([]membership.Member{self}) // the directory chooses a new id
	err = o.dir.Found(self, kind, index, func(at storage.Position) error {
		sink, err := o.dir.Snapshots.Create(raft.SnapshotVersionMax, at.Index, at.Term, config, at.Index, nil)
		if err != nil {
			return err
		}
		progress := &raftpb.Progress{Index: at.Index, Stamp: &raftpb.Stamp{Term: at.Term, TimeUs: nowUS, WallUs: time.Now().UnixMicro()}}
		if err := apply.WriteSnapshot(context.Background(), sink, progress, state); err != nil {
			return errors.Join(err, sink.Cancel())
		}
		return sink.Close()
	})
	return o.dir.Manifest.Cluster(), err
}
