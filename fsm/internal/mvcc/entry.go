package mvcc

import (
	"bytes"
	"slices"

	"github.com/quorate-kv/quorate/fsm/internal/keytree"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// entryOverheadBytes is what a key costs beyond its own bytes.
const entryOverheadBytes = 192

// Never is later than any deadline.
const Never = keytree.Never

// Lifetime says when a key ends: at its own deadline, with a lease, or never.
type Lifetime struct {
	TTLMillis  int64
	DeadlineUS int64 // set only with TTLMillis
	Lease      int64 // never set with TTLMillis
}

// Contents is what a put stores under a key.
type Contents struct {
	Value    []byte
	Lifetime Lifetime
	Meta     []uint64
	Flags    uint32
}

// stamp is what the store notes of the writes to a key.
type stamp struct {
	version       int64
	createVersion int64
	writes        int64
	modifiedUS    int64
}

// Key returns the key. Keeping it keeps the whole entry in memory.
func (e *Entry) Key() string { return asString(e.rawKey()) }

func (e *Entry) rawKey() []byte {
	key, _ := e.keyAndValue()
	return key
}

// Value returns the value, which must not be modified. An empty one is nil.
func (e *Entry) Value() []byte {
	if _, value := e.keyAndValue(); len(value) > 0 {
		return value
	}
	return nil
}

// Version returns the version of the last write, or 0 for an absent key.
func (e *Entry) Version() int64 {
	if e == nil {
		return 0
	}
	return e.version
}

// CreateVersion returns the version of the first write, or 0 for an absent key.
func (e *Entry) CreateVersion() int64 {
	if e == nil {
		return 0
	}
	return e.createVersion
}

// Writes returns how often the key has been written since it was created, or 0 for an absent key.
func (e *Entry) Writes() int64 {
	if e == nil {
		return 0
	}
	return e.writes
}

// Lifetime returns when the key ends.
func (e *Entry) Lifetime() Lifetime {
	if t := e.touched(); t != nil {
		return t.lifetime
	}
	if x := e.extras(); x != nil {
		return x.lifetime
	}
	return Lifetime{}
}

// Flags returns the bits that the application has set.
func (e *Entry) Flags() uint32 {
	if x := e.extras(); x != nil {
		return x.flags
	}
	return 0
}

// equal reports whether two entries exist, and are alike in every field.
func (e *Entry) equal(o *Entry) bool {
	return e != nil && o != nil && e.stamp == o.stamp && e.Lifetime() == o.Lifetime() && e.Flags() == o.Flags() &&
		e.Key() == o.Key() && bytes.Equal(e.Value(), o.Value()) && slices.Equal(e.Meta(), o.Meta())
}

// size is what e counts towards the quota and the bound on history.
func (e *Entry) size() int64 {
	if e == nil {
		return 0
	}
	key, value := e.keyAndValue()
	return int64(entryOverheadBytes + len(key) + len(value) + 8*len(e.Meta()))
}

// Summary returns what the index of keys sums up.
func (e *Entry) Summary() keytree.Summary {
	s := keytree.Summary{Len: 1, Bytes: e.size(), Earliest: Never, Latest: Never}
	switch lifetime := e.Lifetime(); {
	case lifetime.TTLMillis != 0:
		s.Earliest, s.Latest = lifetime.DeadlineUS, lifetime.DeadlineUS
	case lifetime.Lease != 0:
		s.Leased, s.Lease = 1, lifetime.Lease
	}
	return s
}

// Show fills in a new message with e as the API shows it, without the time left. The message
// then shares memory with e, which must not be nil.
func (e *Entry) Show(shown *pb.Entry) {
	lifetime := e.Lifetime()
	shown.Key, shown.Value, shown.Meta, shown.Flags = e.rawKey(), e.Value(), e.Meta(), e.Flags()
	shown.Version, shown.CreateVersion, shown.Writes, shown.ModifiedUs = e.version, e.createVersion, e.writes, e.modifiedUS
	shown.TtlMs, shown.Lease = lifetime.TTLMillis, lifetime.Lease
}
