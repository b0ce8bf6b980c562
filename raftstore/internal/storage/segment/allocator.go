package segment

import (
	"context"
	"errors"
	"os"
	"slices"
	"sync"

	"github.com/quorate-kv/quorate/internal/notify"
	"github.com/quorate-kv/quorate/raftstore/internal/storage/datadir"
)

// A new segment is half as large as all that are in use, within these bounds. So a log that holds little
// takes little time and space.
const (
	minSegmentBytes = 64 << 10
	maxSegmentBytes = 16 << 20
)

// allocator prepares the next segment, and takes back those that the log is done with. It works on
// a goroutine of its own, and its methods never wait for the disk, but for close.
//
// An append to blocks that were written before changes no metadata, so it needs no commit of the
// file system's journal. Recycling saves writing each block twice to that end.
type allocator struct {
	dir     *datadir.Dir
	wake    notify.Signal
	cancel  context.CancelFunc
	working sync.WaitGroup

	// These belong to the goroutine.
	free      []freeFile
	freeBytes int64

	mu        sync.Mutex
	usedBytes int64
	retired   []*file
	wanted    uint64 // the number of the segment to prepare, or 0
	ready     *file
}

type freeFile struct {
	number uint64
	size   int64
}

// startAllocator takes over the free files that an earlier run has left.
func startAllocator(dir *datadir.Dir) (*allocator, error) {
	numbers, err := list(dir, freeSuffix)
	if err != nil {
		return nil, err
	}
	a := &allocator{dir: dir, wake: notify.NewSignal()}
	for _, number := range numbers {
		f, err := openFile(dir, number, freeSuffix)
		if err == nil {
			err = f.close()
		}
		if err != nil {
			return nil, err
		}
		a.addFree(f)
	}
	ctx, cancel := context.WithCancel(context.Background())
	a.cancel = cancel
	a.working.Go(func() { a.run(ctx) })
	return a, nil
}

// prepare asks for a segment, for a log whose segments take usedBytes.
func (a *allocator) prepare(number uint64, usedBytes int64) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.ready == nil && a.wanted == 0 {
		a.wanted, a.usedBytes = number, usedBytes
		a.wake.Notify()
	}
}

// take returns the segment that was asked for, or nil if it is not ready.
func (a *allocator) take() (f *file) {
	a.mu.Lock()
	defer a.mu.Unlock()
	f, a.ready = a.ready, nil
	return f
}

// retire takes segments that a durable record has made needless. Those that remain take usedBytes.
func (a *allocator) retire(files []*file, usedBytes int64) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.retired, a.usedBytes = append(a.retired, files...), usedBytes
	a.wake.Notify()
}

func (a *allocator) close() (err error) {
	a.cancel()
	a.working.Wait()
	for _, f := range append(a.retired, a.ready) {
		if f != nil {
			err = errors.Join(err, f.close())
		}
	}
	return err
}

// run reports each error. Most stop the node; after the others, the log asks again.
func (a *allocator) run(ctx context.Context) {
	for {
		select {
		case <-a.wake:
		case <-ctx.Done():
			return
		}
		a.mu.Lock()
		retired, wanted, usedBytes := a.retired, a.wanted, a.usedBytes
		a.retired = nil
		a.mu.Unlock()

		for _, f := range retired {
			_ = a.dir.Report(a.release(f, usedBytes))
		}
		if wanted != 0 {
			f, err := a.allocate(wanted, min(max(wholeBlocks(usedBytes/2), minSegmentBytes), maxSegmentBytes))
			_ = a.dir.Report(err)
			a.mu.Lock()
			a.wanted, a.ready = 0, f
			a.mu.Unlock()
		}
	}
}

// release frees a segment. That need not be durable: Open retires it again.
func (a *allocator) release(f *file, usedBytes int64) error {
	unlinked := a.dir.Unlinked(f.reader) // then its name may be another node's by now
	if err := f.close(); err != nil || unlinked != nil {
		return errors.Join(err, unlinked)
	}
	if err := a.dir.FS.Rename(f.reader.Name(), a.dir.Path(fileName(f.number, freeSuffix))); err != nil {
		return err
	}
	a.addFree(f)
	return a.removeSurplus(usedBytes)
}

// removeSurplus keeps only as many of the oldest free files as it takes to replace those in use.
func (a *allocator) removeSurplus(usedBytes int64) error {
	for i, newest := range slices.Backward(a.free) {
		if a.freeBytes-newest.size < usedBytes {
			break
		}
		a.free, a.freeBytes = a.free[:i], a.freeBytes-newest.size
		if err := a.dir.FS.Remove(a.dir.Path(fileName(newest.number, freeSuffix))); err != nil {
			return err
		}
	}
	return nil
}

func (a *allocator) addFree(f *file) {
	a.free, a.freeBytes = append(a.free, freeFile{f.number, f.size}), a.freeBytes+f.size
}

// allocate recycles a free file that has at least half the size, or else creates one.
func (a *allocator) allocate(number uint64, size int64) (*file, error) {
	if err := a.dir.Missing(); err != nil {
		return nil, err
	}
	for len(a.free) > 0 {
		oldest := a.free[0]
		a.free, a.freeBytes = a.free[1:], a.freeBytes-oldest.size
		name := fileName(oldest.number, freeSuffix)
		if 2*oldest.size >= size {
			return publish(a.dir, name, number)
		}
		if err := a.dir.FS.Remove(a.dir.Path(name)); err != nil {
			return nil, err
		}
	}
	return create(a.dir, number, size)
}

// create makes a segment of blank sectors.
func create(dir *datadir.Dir, number uint64, size int64) (*file, error) {
	name := fileName(number, datadir.DraftSuffix)
	created, err := dir.OpenFile(name, os.O_TRUNC)
	if err != nil {
		return nil, err
	}
	draft := &file{reader: created}
	if err = draft.openWriter(dir); err == nil {
		err = draft.blank(0, size)
	}
	if err := errors.Join(err, draft.close()); err != nil {
		return nil, err
	}
	return publish(dir, name, number)
}

// publish durably renames a file whose sectors are all unused to a segment, and opens that.
func publish(dir *datadir.Dir, name string, number uint64) (*file, error) {
	if err := dir.FS.Rename(dir.Path(name), dir.Path(fileName(number, segmentSuffix))); err != nil {
		return nil, err
	}
	if err := dir.Sync(Folder); err != nil {
		return nil, err
	}
	f, err := openFile(dir, number, segmentSuffix)
	if err != nil {
		return nil, err
	}
	if err := f.openWriter(dir); err != nil {
		return nil, errors.Join(err, f.close())
	}
	return f, nil
}
