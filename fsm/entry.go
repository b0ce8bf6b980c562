package fsm

import (
	quoratev1 "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// entryOverheadBytes is what a key costs beyond its own bytes. Like every
// overhead here it decides what commands do, so it is part of the log's format.
const entryOverheadBytes = 192

const microsPerMilli = 1000

// entry is a key with all that is stored under it. Once stored it never changes,
// which lets history and clones share it. A nil entry is an absent key.
type entry struct {
	key           string
	value         []byte
	version       int64
	createVersion int64
	writes        int64
	modifiedUS    int64
	*extras       // never nil, and shared
}

// extras is what most entries do without. They share noExtras, and are a third smaller.
type extras struct {
	lifetime
	meta  []uint64
	flags uint32
}

var noExtras = new(extras)

func newExtras(life lifetime, meta []uint64, flags uint32) *extras {
	if life == (lifetime{}) && len(meta) == 0 && flags == 0 {
		return noExtras
	}
	return &extras{life, meta, flags}
}

// lifetime says when a key ends: at its own deadline, with a lease, or never.
type lifetime struct {
	ttlMS      int64
	deadlineUS int64 // set only with ttlMS
	lease      int64 // never set with ttlMS
}

// countdown returns the lifetime of a TTL that starts now. No TTL is permanent.
func countdown(ttlMS, now int64) lifetime {
	if ttlMS == 0 {
		return lifetime{}
	}
	return lifetime{ttlMS: ttlMS, deadlineUS: now + ttlMS*microsPerMilli}
}

func millisLeft(deadlineUS, now int64) int64 { return max(deadlineUS-now, 0) / microsPerMilli }

// life returns e's lifetime. An absent key has none.
func (e *entry) life() lifetime {
	if e == nil {
		return lifetime{}
	}
	return e.lifetime
}

// size is what e counts towards the quota and the bound on history.
func (e *entry) size() int64 {
	if e == nil {
		return 0
	}
	return int64(entryOverheadBytes + len(e.key) + len(e.value) + 8*len(e.meta))
}

// wire returns e as the API shows it, without the time left.
func (e *entry) wire() *quoratev1.Entry {
	if e == nil {
		return nil
	}
	return &quoratev1.Entry{
		Key:           []byte(e.key),
		Value:         e.value,
		Version:       e.version,
		CreateVersion: e.createVersion,
		Writes:        e.writes,
		ModifiedUs:    e.modifiedUS,
		TtlMs:         e.ttlMS,
		Lease:         e.lease,
		Meta:          e.meta,
		Flags:         e.flags,
	}
}
