package mvcc

import (
	"math"
	"unsafe"
)

// This file has all of the state machine's unsafe code.

// Entry is a key with all that is stored under it. A nil entry is an absent key.
//
// This struct is only the start of an entry, so it must never be copied. A put makes one
// allocation without pointers, which the garbage collector need not scan:
//
//	Entry | extras and meta, if it has any | key | value
//
// A touch makes a touchedEntry.
type Entry struct {
	_ noCopy
	stamp
	keyBytes   uint32 // with the bit hasExtras, or isTouched
	valueBytes uint32
}

// noCopy makes go vet report a copy.
type noCopy struct{}

func (*noCopy) Lock()   {}
func (*noCopy) Unlock() {}

// extras is what most entries do without.
type extras struct {
	lifetime Lifetime
	flags    uint32
	metaLen  uint32
}

// touchedEntry is an entry that differs from a written one only in its lifetime. It points to
// that one, so that a touch costs the same however large the value is.
type touchedEntry struct {
	Entry
	lifetime Lifetime
	written  *Entry
}

const (
	// No key has a length with this bit, as protobuf has no message of 2 GiB.
	hasExtras = 1 << 31
	isTouched = math.MaxUint32

	wordBytes   = 8
	headerBytes = int(unsafe.Sizeof(Entry{}))
	extrasBytes = int(unsafe.Sizeof(extras{}))
)

// newEntry returns an entry with a copy of its key and contents.
func newEntry(key []byte, c Contents, s stamp) *Entry {
	keyBytes, size := uint32(len(key)), headerBytes+len(key)+len(c.Value)
	more := extras{c.Lifetime, c.Flags, uint32(len(c.Meta))}
	if more != (extras{}) {
		keyBytes, size = keyBytes|hasExtras, size+extrasBytes+wordBytes*len(c.Meta)
	}
	words := make([]uint64, (size+wordBytes-1)/wordBytes) // words, for their alignment
	e := (*Entry)(unsafe.Pointer(&words[0]))
	e.stamp, e.keyBytes, e.valueBytes = s, keyBytes, uint32(len(c.Value))
	if x := e.extras(); x != nil {
		*x = more
		copy(e.Meta(), c.Meta)
	}
	keyRoom, valueRoom := e.keyAndValue()
	copy(keyRoom, key)
	copy(valueRoom, c.Value)
	return e
}

// withLifetime returns an entry that is like e but for its lifetime.
func (e *Entry) withLifetime(lifetime Lifetime) *Entry {
	t := &touchedEntry{Entry{stamp: e.stamp, keyBytes: isTouched}, lifetime, e.written()}
	return &t.Entry
}

// touched returns nil unless a touch made e.
func (e *Entry) touched() *touchedEntry {
	if e == nil || e.keyBytes != isTouched {
		return nil
	}
	return (*touchedEntry)(unsafe.Pointer(e))
}

// written returns the entry that holds the bytes of e.
func (e *Entry) written() *Entry {
	if t := e.touched(); t != nil {
		return t.written
	}
	return e
}

// extras returns those that e was written with, or nil.
func (e *Entry) extras() *extras {
	if e = e.written(); e == nil || e.keyBytes&hasExtras == 0 {
		return nil
	}
	return (*extras)(unsafe.Add(unsafe.Pointer(e), headerBytes))
}

// Meta returns the application's numbers, which must not be modified.
func (e *Entry) Meta() []uint64 {
	x := e.extras()
	if x == nil || x.metaLen == 0 {
		return nil
	}
	return unsafe.Slice((*uint64)(unsafe.Add(unsafe.Pointer(x), extrasBytes)), x.metaLen)
}

// keyAndValue returns slices with no room to append to.
func (e *Entry) keyAndValue() (key, value []byte) {
	if e = e.written(); e == nil {
		return nil, nil
	}
	keyAt := headerBytes
	if x := e.extras(); x != nil {
		keyAt += extrasBytes + wordBytes*int(x.metaLen)
	}
	valueAt := keyAt + int(e.keyBytes&^hasExtras)
	// Slicing the whole never makes a pointer past its end, as an offset to an empty value would.
	whole := unsafe.Slice((*byte)(unsafe.Pointer(e)), valueAt+int(e.valueBytes))
	return whole[keyAt:valueAt:valueAt], whole[valueAt:]
}

// asString returns b without a copy. It must not change while the string is in use.
func asString(b []byte) string { return unsafe.String(unsafe.SliceData(b), len(b)) }
