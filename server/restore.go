package server

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"time"

	"github.com/quorate-kv/quorate/fsm"
	"github.com/quorate-kv/quorate/internal/command"
	"github.com/quorate-kv/quorate/raftstore"
	"github.com/quorate-kv/quorate/server/internal/backup"
	"github.com/quorate-kv/quorate/server/internal/featurelevel"
)

// Rebirth is a state that is ready to start a new one-node cluster: from a backup, or
// from what one node has of a cluster that lost its quorum. Nothing is written until
// Found.
type Rebirth struct {
	// ClusterID names the cluster that the state comes from.
	ClusterID string
	// Version is the last version in the state, and Time when it was current. Whatever
	// the old cluster did after that is lost.
	Version int64
	Time    time.Time
	// Keys and Leases count what the state holds.
	Keys, Leases int64
	// Tokens names the access tokens that will be valid, even if revoked since.
	Tokens []string

	// Term and Index name a recovered node's last log entry. The best survivor has the
	// highest term, and then the highest index.
	Term, Index uint64
	// Doubtful counts the log entries of a recovered node that may never have been
	// committed. They take effect all the same.
	Doubtful uint64
	// Damage, if set, is what is wrong with its directory. At least the last Lost entries of its
	// log are left out for it.
	Damage error
	Lost   uint64

	// LogStore is where Found puts the log. Restore sets it to the segment log if the state's feature
	// level allows that. Recover leaves it empty, with which the directory keeps its store.
	LogStore raftstore.LogStore
	// Faults is for tests. Found writes a restored state to its disk.
	Faults raftstore.Faults

	path    string
	dir     *raftstore.Offline // nil until it is needed
	machine *fsm.Machine
	moment  raftstore.Moment
}

// Restore verifies and loads a backup, for a data directory that is empty or absent. Without one,
// the result only describes the backup.
func Restore(file io.ReaderAt, size int64, dataDir string) (*Rebirth, error) {
	r := &Rebirth{path: dataDir, machine: fsm.New()}
	if err := r.requireEmpty(); dataDir != "" && err != nil {
		return nil, err
	}
	summary, err := backup.Read(file, size, r.machine.Restore)
	if err != nil {
		return nil, fmt.Errorf("the backup cannot be restored: %w", err)
	}
	r.describe(summary.ClusterId, raftstore.Moment{TimeUS: summary.TimeUs, WallUS: summary.WallUs})
	if _, refusal := featurelevel.AllowSegments(r.machine, nil); refusal == nil {
		r.LogStore = raftstore.LogStoreSegment
	} else {
		r.LogStore = raftstore.LogStoreBolt
	}
	return r, nil
}

func (r *Rebirth) requireEmpty() error {
	files, err := os.ReadDir(r.path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("data directory: %w; name one that is empty or absent", err)
	}
	for _, file := range files {
		if file.Name() != "lost+found" { // as at the root of a volume
			return fmt.Errorf("data directory %s is in use or not empty, as it has %q; restore into a new one", r.path, file.Name())
		}
	}
	return nil
}

// Recover locks the data directory of a node that is stopped, and loads all that it has.
func Recover(dataDir string) (*Rebirth, error) {
	if err := raftstore.FindData(dataDir); err != nil {
		return nil, fmt.Errorf("%s is not a node's data directory: %w; give the one that the node was served with", dataDir, err)
	}
	dir, err := raftstore.OpenOffline(dataDir)
	if err != nil {
		return nil, err
	}
	r := &Rebirth{path: dataDir, dir: dir, machine: fsm.New()}
	remains, err := dir.Replay(r.machine)
	if err == nil && remains.ClusterID == "" {
		err = errors.New("its node was never in a cluster, so there is nothing to recover; choose one that was")
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("data directory %s: %w", dataDir, err), r.Close())
	}
	r.Term, r.Index = remains.Term, remains.Index
	r.Doubtful, r.Damage, r.Lost = remains.Doubtful, remains.Damage, remains.Lost
	r.describe(remains.ClusterID, remains.Last)
	return r, nil
}

func (r *Rebirth) describe(from string, at raftstore.Moment) {
	usage := r.machine.Usage()
	r.ClusterID, r.moment, r.Time, r.Keys, r.Leases = from, at, time.UnixMicro(at.WallUS), usage.Keys, usage.Leases
	for _, tenant := range r.machine.Tenants() {
		r.Keys, r.Leases = r.Keys+tenant.Use.Keys, r.Leases+tenant.Use.Leases
	}
	_, r.Version = r.machine.Position()
	for _, token := range r.machine.Tokens() {
		r.Tokens = append(r.Tokens, token.Name)
	}
}

// Found writes the data directory, and returns the new cluster's id and version. So that
// no version is given twice, that is at least the wall clock in microseconds, and at
// least minVersion. Leases from before cannot be renewed, and run out.
func (r *Rebirth) Found(minVersion int64) (clusterID string, version int64, err error) {
	if minVersion > MaxMinVersion {
		return "", 0, fmt.Errorf("the least version is %d, and the limit is %d, so that JSON can carry every version", minVersion, MaxMinVersion)
	}
	floor := max(time.Now().UnixMicro(), minVersion)
	if r.Version >= floor {
		return "", 0, fmt.Errorf("version %d is ahead of this machine's clock, so the old cluster may have given the next ones too; "+
			"set the clock, or pass a --min-version above all that it can have reached", r.Version)
	}
	if _, refusal := featurelevel.AllowSegments(r.machine, nil); refusal != nil && r.LogStore == raftstore.LogStoreSegment {
		return "", 0, refusal
	}
	if r.dir == nil {
		if err := r.requireEmpty(); err != nil {
			return "", 0, err
		}
		if r.dir, err = r.Faults.OpenOffline(r.path); err != nil {
			return "", 0, err
		}
	}
	r.dir.LogStore = r.LogStore
	now := r.moment.Now()
	r.machine.Refound(now, floor)
	index, version := r.machine.Position()
	if clusterID, err = r.dir.Found(r.machine, index, now); err != nil {
		return "", 0, fmt.Errorf("data directory %s: %w", r.path, err)
	}
	return clusterID, version, nil
}

// MaxMinVersion bounds what Found may be given. It leaves a quadrillion versions below 2^53.
const MaxMinVersion int64 = command.MaxRaisedVersion

// Close releases the data directory.
func (r *Rebirth) Close() error {
	if r.dir == nil {
		return nil
	}
	return r.dir.Close()
}
