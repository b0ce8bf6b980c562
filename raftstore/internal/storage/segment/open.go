package segment

import (
	"errors"
	"io/fs"
	"slices"

	"github.com/quorate-kv/quorate/raftstore/internal/storage/datadir"
	"github.com/quorate-kv/quorate/raftstore/internal/storage/logstore"
)

// Name implements logstore.Files.
func (*Log) Name() string { return Folder }

// Reset implements logstore.Files. It closes the Log, and leaves none of its files.
func (l *Log) Reset() error {
	err := l.Close()
	l.mu.Lock()
	l.checked, l.bounds = new(inspection), logstore.Bounds{}
	l.mu.Unlock()
	if err != nil {
		return err
	}
	if names, err := l.dir.FS.List(l.dir.Path(Folder)); len(names) == 0 && (err == nil || errors.Is(err, fs.ErrNotExist)) {
		return nil
	}
	if err := l.removeFrom(0, 0); err != nil {
		return err
	}
	return l.dir.Sync(Folder)
}

// removeFrom removes every draft, and the free files and the segments from these numbers on.
func (l *Log) removeFrom(free, segment uint64) error {
	return errors.Join(removeFrom(l.dir, datadir.DraftSuffix, 0), removeFrom(l.dir, freeSuffix, free), removeFrom(l.dir, segmentSuffix, segment))
}

// Open implements logstore.Files.
func (l *Log) Open() (err error) {
	if l.checked.last.whole {
		err = l.resume(l.checked)
	} else {
		err = l.start()
	}
	l.checked = new(inspection) // the Log has its index now
	return err
}

// start writes the first record of a new log, so that a log without any is known to be damaged.
func (l *Log) start() (err error) {
	if err := l.dir.Mkdir(Folder); err != nil {
		return err
	}
	first, err := create(l.dir, l.mark.Segment()+1, minSegmentBytes)
	if err != nil {
		return err
	}
	l.setFiles([]*file{first})
	l.end = 0
	if l.allocator, err = startAllocator(l.dir); err != nil {
		return err
	}
	return l.commit(header{}, nil)
}

// resume goes on after the last whole write.
func (l *Log) resume(in *inspection) (err error) {
	next := in.last.next()
	// No file may keep a sector whose salt is yet to be used.
	if err := l.removeFrom(next.segment, next.segment+1); err != nil {
		return err
	}
	for _, number := range in.segments[:slices.Index(in.segments, next.segment)+1] {
		f, err := openFile(l.dir, number, segmentSuffix)
		if err != nil {
			return err
		}
		l.setFiles(append(l.files, f))
	}
	if err := l.settle(in); err != nil {
		return err
	}
	if l.allocator, err = startAllocator(l.dir); err != nil {
		return err
	}
	l.mu.Lock()
	l.index = in.index
	l.mu.Unlock()
	l.retireBefore(in.last.salt)
	return l.mark.RecordSegment(in.last.salt, in.last.end(), l.bounds.Last.Index)
}

// settle makes durable what a killed process may have written without an fsync, since it is relied
// on from now. It erases what follows that, which could otherwise pass for a part of a later write.
func (l *Log) settle(in *inspection) error {
	for number := in.last.salt; number <= l.tail().number; number++ {
		file, err := l.dir.OpenFile(fileName(number, segmentSuffix), 0)
		if err != nil {
			return err
		}
		if err := errors.Join(file.Sync(), file.Close()); err != nil {
			return err
		}
	}
	l.end = in.last.next().offset
	if err := l.tail().openWriter(l.dir); err != nil || in.dirty == l.end {
		return err
	}
	return l.tail().blank(l.end, in.dirty)
}

// Missing returns an error if a segment that the log needs has been deleted or replaced.
func (l *Log) Missing() error {
	inUse := func() []*file {
		l.mu.RLock()
		defer l.mu.RUnlock()
		return l.files
	}
	for _, f := range inUse() {
		if err := l.dir.Unlinked(f.reader); err != nil && slices.Contains(inUse(), f) {
			return err
		}
	}
	return nil
}

// Close implements logstore.Files.
func (l *Log) Close() (err error) {
	if l.allocator != nil {
		err, l.allocator = l.allocator.close(), nil
	}
	l.mu.Lock()
	files := l.files
	l.index, l.files = index{}, nil
	l.mu.Unlock()
	for _, f := range files {
		err = errors.Join(err, f.close())
	}
	return err
}
