package watermark

import (
	"bytes"
	"errors"
	"io/fs"
	"sync"

	"github.com/quorate-kv/quorate/internal/vfs"
	"github.com/quorate-kv/quorate/raftstore/internal/frame"
	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
	"github.com/quorate-kv/quorate/raftstore/internal/storage/datadir"
	"github.com/quorate-kv/quorate/raftstore/internal/storage/logstore"
)

const (
	// FileName is the name of the watermark in its directory.
	FileName = "watermark"
	maxBytes = 4 << 10
)

// Identity says whose directory it is. The cluster is "" while the node is blank.
type Identity interface {
	Node() string
	Cluster() string
}

// File is a directory's watermark.
type File struct {
	dir      *datadir.Dir
	identity Identity
	found    *raftpb.Watermark
	file     vfs.File // nil unless it is open

	mu     sync.Mutex
	mark   raftpb.Watermark // as it was written last
	record []byte           // its encoding
}

// Read reads a directory's watermark, and changes nothing.
func Read(dir *datadir.Dir, identity Identity) *File {
	f := &File{dir: dir, identity: identity, found: new(raftpb.Watermark)}
	text, err := vfs.ReadFile(dir.FS, dir.Path(FileName))
	if err != nil || frame.Read(bytes.NewReader(text), f.found, maxBytes) != nil {
		f.found = nil
	}
	return f
}

// Found returns what Read found, whoever wrote it. It is nil if nothing could be read.
func (f *File) Found() *raftpb.Watermark { return f.found }

// Own is Found if this node wrote that as a member of its present cluster, and otherwise nil.
func (f *File) Own() *raftpb.Watermark {
	if cluster := f.identity.Cluster(); cluster == "" || f.found.GetCluster() != cluster || f.found.GetNode() != f.identity.Node() {
		return nil
	}
	return f.found
}

// Open makes the file ready for writing, in a directory whose snapshot covers this index.
func (f *File) Open(snapshot uint64) (err error) {
	own := f.Own()
	f.mark.SnapshotIndex = snapshot
	f.mark.Segment, f.mark.SegmentEnd, f.mark.SegmentLastIndex = own.GetSegment(), own.GetSegmentEnd(), own.GetSegmentLastIndex()
	f.file, err = f.dir.OpenFile(FileName, 0)
	return err
}

// RecordCommit records a transaction of raft.db, by a name that only its store understands, and
// what the file held after it.
func (f *File) RecordCommit(meta []byte, last logstore.Position, hardState []byte) error {
	return f.update(func(m *raftpb.Watermark) {
		m.Meta, m.LastIndex, m.LastTerm, m.HardState = meta, last.Index, last.Term, hardState
	})
}

// RecordSegment records where a write of the segment log ends, and the log's last index after it.
func (f *File) RecordSegment(segment uint64, end int64, lastIndex uint64) error {
	return f.update(func(m *raftpb.Watermark) { m.Segment, m.SegmentEnd, m.SegmentLastIndex = segment, end, lastIndex })
}

// Segment returns the segment that was recorded last, in this run or an earlier one. A new log
// starts after it, so that it is never behind the watermark of the log that it replaces.
func (f *File) Segment() uint64 {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.mark.Segment
}

// RecordSnapshot records a snapshot. That is made durable, since the log may be about to be emptied.
func (f *File) RecordSnapshot(index uint64) error {
	if err := f.update(func(m *raftpb.Watermark) { m.SnapshotIndex = index }); err != nil {
		return err
	}
	return f.dir.Report(f.file.Sync())
}

func (f *File) update(change func(*raftpb.Watermark)) (err error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	change(&f.mark)
	f.mark.Node, f.mark.Cluster = f.identity.Node(), f.identity.Cluster()
	if f.record, err = frame.Append(f.record[:0], &f.mark); err == nil {
		_, err = f.file.WriteAt(f.record, 0)
	}
	return f.dir.Report(err)
}

// Close closes the file, if it is open.
func (f *File) Close() error {
	if f.file == nil {
		return nil
	}
	if err := f.file.Close(); !errors.Is(err, fs.ErrClosed) {
		return err
	}
	return nil
}
