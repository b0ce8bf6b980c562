package segment

import (
	"errors"
	"slices"
	"sync"

	"github.com/hashicorp/raft"

	"github.com/quorate-kv/quorate/internal/vfs"
	"github.com/quorate-kv/quorate/raftstore/internal/storage/datadir"
	"github.com/quorate-kv/quorate/raftstore/internal/storage/logstore"
	"github.com/quorate-kv/quorate/raftstore/internal/storage/watermark"
)

// keptBufferBytes bounds the buffer that is kept from one write to the next.
const keptBufferBytes = 2 << 20

// Log is the segment log of a data directory.
type Log struct {
	dir     *datadir.Dir
	mark    *watermark.File
	checked *inspection // what Check found

	// These belong to the one who writes.
	allocator *allocator // nil unless the Log is open
	end       int64      // of the last segment's writes. An unused block always follows, for the seal
	usedBytes int64      // the sizes of files
	buffer    []byte
	located   []location

	mu     sync.RWMutex // never held across I/O. The one who writes reads without it
	bounds logstore.Bounds
	index  index
	files  []*file // consecutive segments, from that of the first entry to the one that is written
}

// New returns the Log of a directory, without reading it.
func New(dir *datadir.Dir, mark *watermark.File) *Log {
	return &Log{dir: dir, mark: mark, checked: new(inspection)}
}

// Bounds implements logstore.Log.
func (l *Log) Bounds() logstore.Bounds {
	l.mu.RLock()
	defer l.mu.RUnlock()
	return l.bounds
}

// Get implements logstore.Log.
func (l *Log) Get(index uint64, entry *raft.Log) error {
	for {
		f, at := l.locate(index)
		if f == nil {
			return raft.ErrLogNotFound
		}
		err := f.read(index, at, entry)
		if err == nil {
			return nil
		}
		if _, now := l.locate(index); now == at { // or else it was deleted meanwhile, and its file closed
			return err
		}
	}
}

// locate returns where an entry is, or no file.
func (l *Log) locate(index uint64) (*file, location) {
	l.mu.RLock()
	defer l.mu.RUnlock()
	at, found := l.index.find(index)
	if !found {
		return nil, location{}
	}
	return l.files[at.write.salt-l.files[0].number], at
}

// Append implements logstore.Log.
func (l *Log) Append(entries []*raft.Log) error {
	h := keeping(l.bounds)
	if first := entries[0].Index; h.First == 0 {
		h.First, h.previous.Index = first, first-1
	} else if first != h.Last.Index+1 {
		return errors.New("the entries do not follow the log")
	}
	h.Last = logstore.PositionOf(entries[len(entries)-1])
	return l.commit(h, entries)
}

// DeletePrefix implements logstore.Log.
func (l *Log) DeletePrefix(last uint64) error {
	if last >= l.bounds.Last.Index {
		return l.shrink(logstore.Bounds{})
	}
	return l.shrink(logstore.Bounds{First: max(l.bounds.First, last+1), Last: l.bounds.Last})
}

// DeleteSuffix implements logstore.Log.
func (l *Log) DeleteSuffix(first uint64) error {
	return l.shrink(l.index.upTo(min(max(first, 1)-1, l.bounds.Last.Index)))
}

func (l *Log) shrink(to logstore.Bounds) error {
	if to == l.bounds {
		return nil
	}
	if err := l.commit(keeping(to), nil); err != nil {
		return err
	}
	l.retireBefore(l.tail().number)
	return nil
}

// retireBefore gives up the segments that come before both the first entry and the given segment,
// which has the last record.
func (l *Log) retireBefore(segment uint64) {
	if len(l.index.entries) > 0 {
		segment = l.index.entries[0].write.salt
	}
	retired := l.files[:slices.IndexFunc(l.files, func(f *file) bool { return f.number == segment })]
	l.setFiles(l.files[len(retired):])
	l.allocator.retire(retired, l.usedBytes)
}

func (l *Log) setFiles(files []*file) {
	l.usedBytes = 0
	for _, f := range files {
		l.usedBytes += f.size
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.files = files
}

func (l *Log) tail() *file { return l.files[len(l.files)-1] }

// commit makes a change durable, and then visible.
func (l *Log) commit(h header, entries []*raft.Log) error {
	length := recordLength(entries)
	if err := l.makeRoom(writeBytes(length) + blockBytes); err != nil {
		return err
	}
	if err := l.write(h, entries, length); err != nil {
		return err
	}
	l.mu.Lock()
	l.index.apply(record{h, l.located})
	l.bounds = h.Bounds
	l.mu.Unlock()

	tail := l.tail()
	if l.end > tail.size/2 {
		l.allocator.prepare(tail.number+1, l.usedBytes)
	}
	return l.mark.RecordSegment(tail.number, l.end, h.Last.Index)
}

// write makes one record durable in the last segment.
func (l *Log) write(h header, entries []*raft.Log, length int) error {
	size, s := writeBytes(length), sectors(l.buffer)
	if int64(len(s)) < size {
		if s = vfs.Blocks(int(max(size, min(2*size, keptBufferBytes)))); len(s) <= keptBufferBytes {
			l.buffer = s
		}
	}
	tail := l.tail()
	l.located = encode(s[:size], stamp{tail.number, l.end, length}, h, entries, l.located[:0])
	if err := tail.write(s[:size], l.end); err != nil {
		return err
	}
	l.end += size
	return nil
}

// makeRoom sees to it that the last segment has so many unused bytes. It never waits for the next
// segment, which a node that has lost its directory or has no file descriptor left cannot get.
// It grows the last one instead, as it does for a write that is larger than a segment.
func (l *Log) makeRoom(bytes int64) error {
	fits := func() bool { return l.end+bytes <= l.tail().size }
	if fits() {
		return nil
	}
	if err := l.roll(); err != nil || fits() {
		return err
	}
	tail := l.tail()
	more := l.end + bytes - tail.size + min(tail.size, fillBytes)
	l.usedBytes += more
	return tail.blank(tail.size, tail.size+more)
}

// roll seals the last segment and goes on in the next, if that is ready.
func (l *Log) roll() error {
	next := l.allocator.take()
	if next == nil {
		return nil
	}
	if l.dir.Unlinked(next.reader) != nil {
		return next.close()
	}
	seal, sealed := keeping(l.bounds), l.tail()
	seal.seal = true
	if err := l.write(seal, nil, headerBytes); err != nil {
		return errors.Join(err, next.close())
	}
	l.setFiles(append(l.files, next))
	l.end = 0
	return sealed.closeWriter()
}
