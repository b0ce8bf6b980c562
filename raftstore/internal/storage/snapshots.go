package storage

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"

	"github.com/hashicorp/raft"

	"github.com/quorate-kv/quorate/internal/vfs"
	"github.com/quorate-kv/quorate/raftstore/internal/frame"
	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
	"github.com/quorate-kv/quorate/raftstore/internal/storage/datadir"
	"github.com/quorate-kv/quorate/raftstore/internal/storage/watermark"
)

const (
	snapshotFile   = "latest.snap"
	snapshotDrafts = snapshotFile + ".*" + datadir.DraftSuffix // a pattern
	snapshotFormat = 1
	snapshotName   = "the snapshot"
	maxMetaBytes   = 64 << 10
)

var snapshotPath = filepath.Join(datadir.SnapshotDir, snapshotFile)

// Snapshots is a raft.SnapshotStore that keeps the latest snapshot, as one file: a
// frame of metadata, then the body in frames.
//
// The library's own store has no checksum on its metadata, passes over a snapshot
// that it cannot read, and reports success when a failed one is closed twice.
type Snapshots struct {
	dir        *datadir.Dir
	mark       *watermark.File // nil until the stores are open
	publishing vfs.Mutex
	latest     atomic.Pointer[raft.SnapshotMeta] // nil if there is none
}

func openSnapshots(dir *datadir.Dir) (*Snapshots, error) {
	folder := dir.Path(datadir.SnapshotDir)
	files, err := dir.FS.List(folder)
	if err != nil {
		return nil, datadir.Unusable(err)
	}
	s := &Snapshots{dir: dir}
	for _, name := range files {
		if isDraft, _ := filepath.Match(snapshotDrafts, name); isDraft { // left by a crash
			if err := dir.FS.Remove(filepath.Join(folder, name)); err != nil {
				return nil, datadir.Unusable(err)
			}
		} else if name == snapshotFile {
			meta, body, err := s.Open(snapshotFile)
			if err != nil {
				return nil, err
			}
			body.Close()
			s.latest.Store(meta)
		}
	}
	return s, nil
}

// verify reads the whole snapshot, if there is one.
func (s *Snapshots) verify() error {
	if s.Latest().Index == 0 {
		return nil
	}
	_, body, err := s.Open(snapshotFile)
	if err != nil {
		return err
	}
	defer body.Close()
	_, err = io.Copy(io.Discard, body)
	return err
}

// Latest returns the last entry that the snapshot covers, or zero if there is none.
func (s *Snapshots) Latest() Position {
	if meta := s.latest.Load(); meta != nil {
		return Position{Index: meta.Index, Term: meta.Term}
	}
	return Position{}
}

// Size returns the length of the snapshot's body.
func (s *Snapshots) Size() int64 {
	if meta := s.latest.Load(); meta != nil {
		return meta.Size
	}
	return 0
}

// List implements raft.SnapshotStore.
func (s *Snapshots) List() ([]*raft.SnapshotMeta, error) {
	if meta := s.latest.Load(); meta != nil {
		return []*raft.SnapshotMeta{meta}, nil
	}
	return nil, nil
}

// Open implements raft.SnapshotStore. It opens the latest snapshot, which stays
// readable even if a newer one replaces it.
func (s *Snapshots) Open(string) (*raft.SnapshotMeta, io.ReadCloser, error) {
	file, err := s.dir.FS.OpenFile(s.dir.Path(snapshotPath), os.O_RDONLY)
	if err != nil {
		return nil, nil, err
	}
	meta, err := readMeta(file)
	if err != nil {
		return nil, nil, errors.Join(err, file.Close())
	}
	return meta, &source{frame.NewReader(file), meta.Size, file}, nil
}

func readMeta(file vfs.File) (*raft.SnapshotMeta, error) {
	size, err := file.Size()
	if err != nil {
		return nil, err
	}
	stored, rest := new(raftpb.SnapshotMeta), &io.LimitedReader{R: file, N: size}
	if err := frame.Read(rest, stored, maxMetaBytes); err != nil {
		return nil, datadir.Damaged(snapshotName, err)
	}
	if stored.Format > snapshotFormat {
		return nil, TooNew(snapshotName, stored.Format, snapshotFormat)
	}
	return describe(stored, frame.StreamSize(rest.N)), nil
}

func describe(stored *raftpb.SnapshotMeta, size int64) *raft.SnapshotMeta {
	return &raft.SnapshotMeta{
		Version: raft.SnapshotVersionMax, ID: snapshotFile, Index: stored.Index, Term: stored.Term, Size: size,
		Configuration: raft.DecodeConfiguration(stored.Configuration), ConfigurationIndex: stored.ConfigurationIndex,
	}
}

// source is the body of a snapshot.
type source struct {
	body *frame.Reader
	left int64 // by the size of the file, which is what a follower is told to expect
	io.Closer
}

func (s *source) Read(p []byte) (int, error) {
	n, err := s.body.Read(p)
	if s.left -= int64(n); errors.Is(err, io.EOF) && s.left != 0 {
		err = errors.New("it goes on after its end")
	}
	if err != nil && !errors.Is(err, io.EOF) {
		err = datadir.Damaged(snapshotName, err)
	}
	return n, err
}

// Create implements raft.SnapshotStore.
func (s *Snapshots) Create(_ raft.SnapshotVersion, index, term uint64, configuration raft.Configuration,
	configurationIndex uint64, _ raft.Transport,
) (raft.SnapshotSink, error) {
	meta := &raftpb.SnapshotMeta{
		Format: snapshotFormat, Index: index, Term: term,
		Configuration: raft.EncodeConfiguration(configuration), ConfigurationIndex: configurationIndex,
	}
	draft, err := s.dir.Draft(snapshotPath + "." + randomID())
	if err != nil {
		return nil, err
	}
	if err := frame.Write(draft, meta); err != nil {
		return nil, errors.Join(err, draft.Discard())
	}
	return &sink{store: s, meta: meta, draft: draft, body: frame.NewWriter(draft)}, nil
}

// sink is a snapshot being written.
type sink struct {
	store *Snapshots
	meta  *raftpb.SnapshotMeta
	draft *datadir.Draft
	body  *frame.Writer
	size  int64

	ended sync.Once
	err   error // of the first Close or Cancel
}

func (s *sink) ID() string { return snapshotFile }

func (s *sink) Write(p []byte) (int, error) {
	n, err := s.body.Write(p)
	s.size += int64(n)
	return n, err
}

func (s *sink) Cancel() (err error) {
	s.ended.Do(func() { s.err, err = errors.New("the snapshot was cancelled"), s.draft.Discard() })
	return err
}

func (s *sink) Close() error {
	s.ended.Do(func() { s.err = s.finish() })
	return s.err
}

func (s *sink) finish() error {
	s.store.publishing.Lock()
	defer s.store.publishing.Unlock()
	err := s.body.End()
	if latest := s.store.Latest(); latest.Index > s.meta.Index {
		err = fmt.Errorf("a snapshot at entry %d overtook this one", latest.Index)
	}
	if err != nil {
		return errors.Join(err, s.draft.Discard())
	}
	if err := s.draft.Publish(snapshotPath); err != nil {
		return err
	}
	s.store.latest.Store(describe(s.meta, s.size))
	if s.store.mark == nil {
		return nil
	}
	return s.store.mark.RecordSnapshot(s.meta.Index)
}
