package disk

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"

	"github.com/hashicorp/raft"

	"github.com/quorate-kv/quorate/raftstore/internal/frame"
	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
)

const (
	snapshotDir    = "snapshots"
	snapshotFile   = "latest.snap"
	snapshotDrafts = snapshotFile + ".*" + draftSuffix // a pattern
	snapshotFormat = 1
	maxMetaBytes   = 64 << 10
)

// Snapshots is a raft.SnapshotStore that keeps the latest snapshot, as one file: a
// frame of metadata, then the body in frames.
//
// The library's own store has no checksum on its metadata, passes over a snapshot
// that it cannot read, and reports success when a failed one is closed twice.
type Snapshots struct {
	dir        string
	publishing sync.Mutex
	latest     atomic.Pointer[raft.SnapshotMeta] // nil if there is none
}

func openSnapshots(dir string) (*Snapshots, error) {
	files, err := os.ReadDir(dir)
	if err != nil {
		return nil, unusable(err)
	}
	s := &Snapshots{dir: dir}
	for _, file := range files {
		if isDraft, _ := filepath.Match(snapshotDrafts, file.Name()); isDraft { // left by a crash
			if err := os.Remove(filepath.Join(dir, file.Name())); err != nil {
				return nil, unusable(err)
			}
		} else if file.Name() == snapshotFile {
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

// Latest returns the last entry that the snapshot covers, or zero if there is none.
func (s *Snapshots) Latest() Position {
	if meta := s.latest.Load(); meta != nil {
		return Position{meta.Index, meta.Term}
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
	file, err := os.Open(filepath.Join(s.dir, snapshotFile))
	if err != nil {
		return nil, nil, err
	}
	meta, err := readMeta(file)
	if err != nil {
		return nil, nil, errors.Join(err, file.Close())
	}
	return meta, source{frame.NewReader(file), file}, nil
}

func readMeta(file *os.File) (*raft.SnapshotMeta, error) {
	stored := new(raftpb.SnapshotMeta)
	if err := frame.Read(file, stored, maxMetaBytes); err != nil {
		return nil, damaged("the snapshot", err)
	}
	if stored.Format > snapshotFormat {
		return nil, TooNew("the snapshot", stored.Format, snapshotFormat)
	}
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	start, err := file.Seek(0, io.SeekCurrent)
	if err != nil {
		return nil, err
	}
	return describe(stored, frame.StreamSize(info.Size()-start)), nil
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
	io.Closer
}

func (s source) Read(p []byte) (int, error) {
	n, err := s.body.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		err = damaged("the snapshot", err)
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
	draft, err := os.CreateTemp(s.dir, snapshotDrafts)
	if err != nil {
		return nil, err
	}
	if err := frame.Write(draft, meta); err != nil {
		return nil, errors.Join(err, discard(draft))
	}
	return &sink{store: s, meta: meta, draft: draft, body: frame.NewWriter(draft)}, nil
}

// sink is a snapshot being written.
type sink struct {
	store *Snapshots
	meta  *raftpb.SnapshotMeta
	draft *os.File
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
	s.ended.Do(func() { s.err, err = errors.New("the snapshot was cancelled"), discard(s.draft) })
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
		return errors.Join(err, discard(s.draft))
	}
	if err := publish(s.draft, filepath.Join(s.store.dir, snapshotFile)); err != nil {
		return err
	}
	s.store.latest.Store(describe(s.meta, s.size))
	return nil
}
