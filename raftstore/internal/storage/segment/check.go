package segment

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/quorate-kv/quorate/raftstore/internal/frame"
	"github.com/quorate-kv/quorate/raftstore/internal/storage/datadir"
	"github.com/quorate-kv/quorate/raftstore/internal/storage/logstore"
)

// inspection is one reading of all segments.
type inspection struct {
	segments []uint64
	index    index
	last     write // the last whole one, if any
	start    place // the log needs no write before it, and has lost none from there to last
	// dirty is where the sectors end that are not unused, in the segment that the next write belongs in.
	dirty int64
	doubt *logstore.Doubt
}

// Check implements logstore.Files.
func (l *Log) Check() error {
	in, im := new(inspection), new(image)
	err := in.replay(l.dir, im)
	l.mu.Lock()
	l.checked, l.bounds = in, in.last.Bounds
	l.mu.Unlock()
	if err != nil {
		return err
	}
	mark := l.mark.Own()
	return in.checkEnd(l.dir, im, place{mark.GetSegment(), mark.GetSegmentEnd()})
}

// replay applies every whole write. A gap between two of them matters only if it comes after the
// log's first entry: older segments are deleted in no order that a power cut respects.
func (in *inspection) replay(dir *datadir.Dir, im *image) (err error) {
	if in.segments, err = list(dir, segmentSuffix); err != nil {
		return err
	}
	var (
		gap      error
		afterGap place
	)
	for _, number := range in.segments {
		if err := im.load(dir, number); err != nil {
			return err
		}
		for w := range im.writes() {
			if !w.whole {
				continue
			}
			if in.last.whole && w.place() != in.last.next() {
				gap, afterGap = in.lostWrite(), w.place()
			}
			in.index.apply(w.record)
			in.last = w
		}
	}
	switch {
	case !in.last.whole:
		return datadir.Damaged(Folder, logstore.ErrEmpty)
	case in.index.bounds() != in.last.Bounds:
		return cmp.Or(gap, logstore.DamagedEntry(Folder, in.last.First, logstore.ErrEntryMissing))
	case len(in.index.entries) > 0 && in.index.entries[0].write.place().before(afterGap):
		return gap
	}
	in.start = afterGap
	return nil
}

// lostWrite is the error for a write that followed the last whole one.
func (in *inspection) lostWrite() error {
	next := in.last.next()
	name := fileName(next.segment, segmentSuffix)
	if !slices.Contains(in.segments, next.segment) {
		return datadir.Damaged(name, errors.New("it is missing"))
	}
	return logstore.DamagedEntry(name, in.last.Last.Index+1, fmt.Errorf("%w in the write at byte %d", frame.ErrDamaged, next.offset))
}

// checkEnd judges what follows the last whole write. The watermark has the log reach marked.
func (in *inspection) checkEnd(dir *datadir.Dir, im *image, marked place) error {
	next := in.last.next()
	at, exists := slices.BinarySearch(in.segments, next.segment)
	if !exists {
		return in.lostWrite()
	}
	if err := im.load(dir, next.segment); err != nil {
		return err
	}
	if next.before(marked) && im.hasAny(unused, next.offset, next.offset+blockBytes) {
		return datadir.Damaged(fileName(next.segment, segmentSuffix), fmt.Errorf("it is old: the log had reached byte %d of segment %d", marked.offset, marked.segment))
	}
	if followed := in.readEnd(im, next.offset); followed || next.before(marked) {
		return in.lostWrite()
	}
	for _, number := range in.segments[at+1:] {
		if err := im.load(dir, number); err != nil {
			return err
		}
		if im.hasAny(current, 0, im.size()) {
			return in.lostWrite()
		}
	}
	return nil
}

// readEnd reads a segment from where a write may have begun that is not whole. It reports whether
// a later one has begun too.
func (in *inspection) readEnd(im *image, start int64) (followed bool) {
	end := start + blockBytes // of that write, as far as any of its sectors tells
	in.dirty = start
	for offset := start; offset < max(im.size(), start+blockBytes); offset += sectorBytes {
		found, state := im.sector(offset)
		if state != unused {
			in.dirty = wholeBlocks(offset + sectorBytes)
		}
		if state == current {
			end, followed = found.end(), followed || found.start != start
		}
	}
	if im.hasAny(unused, start, end) {
		return followed // it was never begun, or never completed
	}
	in.doubt = &logstore.Doubt{Cause: "the last write to " + fileName(im.number, segmentSuffix) + " is torn or damaged, so it may be lost"}
	if w, found := im.writeAt(start); found && w.Last != w.previous && im.hasAny(unused, end, end+blockBytes) {
		in.doubt.Limit = w.Last
	}
	return followed
}

// Doubt implements logstore.Files.
func (l *Log) Doubt(_ uint64, end logstore.Position) *logstore.Doubt {
	if doubt := l.checked.doubt; doubt == nil || !doubt.CoveredBy(end) {
		return doubt
	}
	return nil
}

// Repair implements logstore.Files. Nothing that a log needs is stored twice, so there is none.
func (*Log) Repair() (repaired, err error) { return nil, nil }
