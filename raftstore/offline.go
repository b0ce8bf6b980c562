package raftstore

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/hashicorp/raft"

	"github.com/quorate-kv/quorate/raftstore/internal/disk"
	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
)

// Offline is a data directory with no node running on it.
type Offline struct{ dir *disk.Dir }

// OpenOffline locks a data directory, creating it if need be.
func OpenOffline(path string) (*Offline, error) {
	dir, err := disk.Salvage(path)
	if err != nil {
		return nil, fmt.Errorf("data directory %s: %w", path, err)
	}
	return &Offline{dir}, nil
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
	// Damage, if set, is why the Lost entries at the end of the log were left out.
	Damage error
	Lost   uint64
}

// Replay applies the snapshot and the whole log, committed or not, to a machine in
// its initial state. It changes nothing on disk.
func (o *Offline) Replay(machine StateMachine) (Remains, error) {
	a := newApplier(context.Background(), nil, machine, o.dir)
	if err := a.loadSnapshot(); err != nil {
		return Remains{}, err
	}
	base := o.dir.Snapshots.Latest()
	r := Remains{ClusterID: o.dir.Manifest.Cluster(), Term: base.Term, Index: base.Index}
	last, committed := o.dir.Log.Last().Index, base.Index
	for index := base.Index + 1; index <= last; index++ {
		var entry raft.Log
		if r.Damage = o.dir.Log.Require(index, &entry); r.Damage != nil {
			r.Lost = last - index + 1
			break
		}
		batch, err := decodeBatch(&entry)
		if err == nil {
			committed = max(committed, batch.Committed)
			_, err = a.apply(&entry)
		}
		if err != nil {
			return Remains{}, err
		}
		r.Term, r.Index = entry.Term, index
	}
	r.Doubtful = r.Index - committed
	r.Last = Moment{a.stamp.Load().GetTimeUs(), a.stamp.Load().GetWallUs()}
	return r, nil
}

// Found makes the node the only member of a new cluster, and returns that cluster's
// id. The cluster starts at time nowUS from a state that has applied entry index.
// The new id shuts out the node's former peers.
func (o *Offline) Found(state io.WriterTo, index uint64, nowUS int64) (cluster string, err error) {
	self := o.dir.Manifest.Member(o.dir.Manifest.Node())
	self.Name = cmp.Or(self.Name, freeName(nil))
	config := raft.Configuration{Servers: []raft.Server{{ID: raft.ServerID(self.ID), Address: raft.ServerAddress(self.ID)}}}
	err = o.dir.Found(self, index, func(at disk.Position) error {
		sink, err := o.dir.Snapshots.Create(raft.SnapshotVersionMax, at.Index, at.Term, config, at.Index, nil)
		if err != nil {
			return err
		}
		progress := &raftpb.Progress{Index: at.Index, Stamp: &raftpb.Stamp{Term: at.Term, TimeUs: nowUS, WallUs: time.Now().UnixMicro()}}
		if err := (snapshot{context.Background(), progress, state}).Persist(sink); err != nil {
			return errors.Join(err, sink.Cancel())
		}
		return sink.Close()
	})
	return o.dir.Manifest.Cluster(), err
}
