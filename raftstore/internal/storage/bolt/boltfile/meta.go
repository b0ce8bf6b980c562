package boltfile

import (
	"encoding/binary"
	"hash/fnv"
	"io"
)

const (
	magic   = 0xED0CDAED
	version = 2

	minPageBytes = 1 << 10
	maxPageBytes = 1 << 16
)

// order is the byte order of the file, which is the machine's.
var order = binary.NativeEndian

// Meta is the content of a meta page. It names the tree that one transaction left.
// Transactions write theirs to the first and the second page of the file in turn.
type Meta [64]byte

func (m Meta) pageBytes() int64 { return int64(order.Uint32(m[8:])) }
func (m Meta) root() uint64     { return order.Uint64(m[16:]) }

// pages is how many pages the file had in use or free.
func (m Meta) pages() uint64 { return order.Uint64(m[40:]) }

// Tx returns the number of the transaction.
func (m Meta) Tx() uint64 { return order.Uint64(m[48:]) }

// Valid reports whether the checksum holds.
func (m Meta) Valid() bool {
	sum := fnv.New64a()
	_, _ = sum.Write(m[:56]) // never fails
	return order.Uint32(m[0:]) == magic && order.Uint32(m[4:]) == version && order.Uint64(m[56:]) == sum.Sum64()
}

// FileBytes returns the least size of the file.
func (m Meta) FileBytes() int64 { return int64(m.pages()) * m.pageBytes() }

// Corrected returns the valid Meta that differs from m in one bit, or else the zero Meta.
func (m Meta) Corrected() Meta {
	for bit := range 8 * len(m) {
		flipped := m
		if flipped[bit/8] ^= 1 << (bit % 8); flipped.Valid() {
			return flipped
		}
	}
	return Meta{}
}

// offset is where transaction tx puts its Meta, in the file of m.
func (m Meta) offset(tx uint64) int64 { return int64(tx%2)*m.pageBytes() + pageHeaderBytes }

// Read returns what the meta page of transaction tx now holds, in the file of m.
func (m Meta) Read(file io.ReaderAt, tx uint64) (found Meta, err error) {
	_, err = file.ReadAt(found[:], m.offset(tx))
	return found, err
}

// Write puts m back in its page.
func (m Meta) Write(file io.WriterAt) error {
	_, err := file.WriteAt(m[:], m.offset(m.Tx()))
	return err
}

// Metas returns the valid meta pages of a file, newest first. A sound file has two.
func Metas(file io.ReaderAt) []Meta {
	var metas []Meta
	// Where the second page begins depends on the size of a page, which only a Meta tells.
	for page := int64(0); page <= maxPageBytes && len(metas) < 2; page = max(2*page, minPageBytes) {
		var m Meta
		if _, err := file.ReadAt(m[:], page+pageHeaderBytes); err == nil && m.Valid() && m.offset(m.Tx()) == page+pageHeaderBytes {
			metas = append(metas, m)
		}
	}
	if len(metas) == 2 && metas[0].Tx() < metas[1].Tx() {
		metas[0], metas[1] = metas[1], metas[0]
	}
	return metas
}
