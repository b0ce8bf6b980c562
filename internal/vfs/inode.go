package vfs

import (
	"maps"
	"math/rand/v2"
	"slices"
)

// SectorBytes is the unit that a power cut leaves either old or new, or else garbles whole.
const SectorBytes = 512

// garbleOdds is one in how many power cuts garble a sector of a file during its fsync.
const garbleOdds = 4

// inode is the content of a file. Memory.mu guards it.
type inode struct {
	data    []byte       // as a process reads it
	durable []byte       // as the disk has it
	dirty   map[int]bool // the sectors in which the two may differ
	syncing int          // fsyncs under way
}

func resized(data []byte, size int) []byte {
	if size <= len(data) {
		return data[:size]
	}
	return append(data, make([]byte, size-len(data))...)
}

func (n *inode) touch(from, to int) {
	if n.dirty == nil {
		n.dirty = map[int]bool{}
	}
	for sector := from / SectorBytes; sector*SectorBytes < to; sector++ {
		n.dirty[sector] = true
	}
}

func (n *inode) writeAt(p []byte, at int) {
	n.data = resized(n.data, max(len(n.data), at+len(p)))
	copy(n.data[at:], p)
	n.touch(at, at+len(p))
}

func (n *inode) truncate(size int) {
	n.touch(min(size, len(n.data)), max(size, len(n.data)))
	n.data = resized(n.data, size)
}

// sector returns as much of a sector as data has.
func sector(data []byte, i int) []byte {
	return data[min(len(data), i*SectorBytes):min(len(data), (i+1)*SectorBytes)]
}

func (n *inode) sync() {
	n.durable = resized(n.durable, len(n.data))
	for i := range n.dirty {
		copy(sector(n.durable, i), sector(n.data, i))
	}
	clear(n.dirty)
}

func (n *inode) cutPower(random *rand.Rand) {
	if random.IntN(2) == 0 {
		n.durable = resized(n.durable, len(n.data))
	}
	dirty := slices.Sorted(maps.Keys(n.dirty))
	for _, i := range dirty {
		if random.IntN(2) == 0 {
			copy(sector(n.durable, i), sector(n.data, i))
		}
	}
	if n.syncing > 0 && len(dirty) > 0 && random.IntN(garbleOdds) == 0 {
		garbled := sector(n.durable, dirty[random.IntN(len(dirty))])
		for i := range garbled {
			garbled[i] = byte(random.Uint32())
		}
	}
	n.data, n.dirty = slices.Clone(n.durable), nil
}
