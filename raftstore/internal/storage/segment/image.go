package segment

import (
	"errors"
	"io"
	"iter"
	"slices"

	"github.com/quorate-kv/quorate/raftstore/internal/storage/datadir"
)

// place is an offset in a segment.
type place struct {
	segment uint64
	offset  int64
}

func (p place) before(other place) bool {
	return p.segment < other.segment || p.segment == other.segment && p.offset < other.offset
}

func (s stamp) place() place { return place{s.salt, s.start} }

// end returns where the write with this stamp ends in its segment.
func (s stamp) end() int64 { return s.start + writeBytes(s.length) }

// sectorState is what has become of a sector since its file became a segment.
type sectorState int

const (
	bad     sectorState = iota // it is neither of the others, or is beyond the end of the file
	unused                     // it is blank, or from the file's time as an earlier segment
	current                    // it has been written
)

// image is all that a segment's file holds.
type image struct {
	number uint64
	data   []byte
}

// load replaces the image with that of a segment, in the same buffer.
func (im *image) load(dir *datadir.Dir, number uint64) error {
	f, err := openFile(dir, number, segmentSuffix)
	if err != nil {
		return err
	}
	buffer := slices.Grow(im.data[:0], int(f.size+blockBytes))[:f.size+blockBytes]
	n, err := f.reader.ReadAt(buffer, 0)
	if *im = (image{number, buffer[:n]}); errors.Is(err, io.EOF) {
		err = nil
	}
	return errors.Join(err, f.close())
}

func (im *image) size() int64 { return int64(len(im.data)) }

func (im *image) sector(offset int64) (stamp, sectorState) {
	switch found, sound := readStamp(im.data[min(offset, im.size()):], offset); {
	case !sound || found.salt > im.number:
		return stamp{}, bad
	case found.salt < im.number:
		return stamp{}, unused
	default:
		return found, current
	}
}

// hasAny reports whether some sector between two offsets is in a state, which must not be bad.
func (im *image) hasAny(want sectorState, from, to int64) bool {
	for offset := from; offset < min(to, im.size()); offset += sectorBytes {
		if _, state := im.sector(offset); state == want {
			return true
		}
	}
	return false
}

// write is a write whose first sector is sound.
type write struct {
	stamp
	record // with the entries that come before any unsound sector
	// whole is set if that is all of them, and the write was not torn. Its padding may be bad.
	whole bool
}

// next returns where the write after w belongs.
func (w write) next() place {
	if w.seal {
		return place{w.salt + 1, 0}
	}
	return place{w.salt, w.end()}
}

// writeAt returns the write that starts at offset.
func (im *image) writeAt(offset int64) (w write, found bool) {
	var state sectorState
	if w.stamp, state = im.sector(offset); state != current || w.start != offset || w.length < headerBytes {
		return write{}, false
	}
	sound := 0
	for ; sound < w.length; sound, offset = sound+payloadBytes, offset+sectorBytes {
		if found, _ := im.sector(offset); found != w.stamp {
			break
		}
	}
	w.record, w.whole = decode(im.data[w.start:], w.stamp, min(sound, w.length))
	w.whole = w.whole && !im.hasAny(unused, offset, w.end())
	return w, true
}

// writes yields every write of which at least the first sector is sound.
func (im *image) writes() iter.Seq[write] {
	return func(yield func(write) bool) {
		for offset := int64(0); offset < im.size(); offset += blockBytes {
			if w, found := im.writeAt(offset); found {
				if !yield(w) {
					return
				}
				offset = w.end() - blockBytes
			}
		}
	}
}
