package mvcc

import (
	"slices"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// touched is the type of a change that only moved a key's end. It takes no
// version and stays out of history.
const touched = pb.EventType_EVENT_TYPE_UNSPECIFIED

const (
	// maxSingleRemovals is how many keys are removed one by one. More are removed in bulk, which
	// has the higher fixed cost.
	maxSingleRemovals = 32
	// A commit sweeps so many runs of the lease index for each change, and for a batch with a bulk
	// removal. The first is more than a change can add, so stale rows cannot pile up.
	sweepPerChange = 4
	sweepPerBulk   = 256
)

// Batch is a write batch: changes to keys that stand or fall together. They go straight into
// the store, where later reads see them. The list that can undo them becomes, on commit, the
// history of one version. A batch without changes never writes to the store.
type Batch struct {
	store     *Store
	now       int64
	changes   []change
	versioned bool // a change other than a touch was made, so the batch takes a version

	// A bulk removal is undone by going back to a clone. saved is nil, or that from before the
	// first one, which is changes[savedAt].
	saved   *indexes
	savedAt int
}

// Begin starts a batch whose changes happen at the given time.
func (s *Store) Begin(now int64) Batch { return Batch{store: s, now: now, changes: s.undo[:0]} }

// SetAuthor names the credential that later batches record, or with nil none. The name must never change.
func (s *Store) SetAuthor(name *string) { s.author = name }

// NextVersion returns the version that the batch's writes get.
func (b *Batch) NextVersion() int64 { return b.store.version + 1 }

// Version returns the version that the store would be at if the batch were committed now.
func (b *Batch) Version() int64 {
	if b.versioned {
		return b.NextVersion()
	}
	return b.store.version
}

// Changed reports whether the batch has changed anything.
func (b *Batch) Changed() bool { return len(b.changes) > 0 }

// Put writes a key whose live entry is before, and returns its new entry. That has a copy of
// the key and the contents.
func (b *Batch) Put(key []byte, before *Entry, c Contents) *Entry {
	next := stamp{version: b.NextVersion(), createVersion: b.NextVersion(), writes: 1, modifiedUS: b.now}
	if before != nil {
		next.createVersion, next.writes = before.createVersion, before.writes+1
	}
	after := newEntry(key, c, next)
	b.change(pb.EventType_EVENT_TYPE_PUT, before, after)
	return after
}

// PutValue is Put for a key that exists, and keeps its lifetime, meta and flags.
func (b *Batch) PutValue(before *Entry, value []byte) *Entry {
	return b.Put(before.rawKey(), before, Contents{Value: value, Lifetime: before.Lifetime(), Meta: before.Meta(), Flags: before.Flags()})
}

// Touch gives a live entry another lifetime, and returns the entry that replaces it.
func (b *Batch) Touch(before *Entry, lifetime Lifetime) *Entry {
	after := before.withLifetime(lifetime)
	b.change(touched, before, after)
	return after
}

// Remove removes live entries. Watchers see an event of the given type for each.
func (b *Batch) Remove(kind pb.EventType, entries ...*Entry) {
	for _, e := range entries {
		b.change(kind, e, nil)
	}
}

// RemoveAll is Remove for a selection, and returns how many entries that has. Its time does not
// follow their number, except where they lie among entries that stay.
func (b *Batch) RemoveAll(kind pb.EventType, sel Selection) int64 {
	few := make([]*Entry, 0, maxSingleRemovals+1)
	for e := range b.store.Select(sel) {
		if few = append(few, e); len(few) > maxSingleRemovals {
			return b.removeInBulk(kind, sel)
		}
	}
	b.Remove(kind, few...)
	return int64(len(few))
}

func (b *Batch) removeInBulk(kind pb.EventType, sel Selection) int64 {
	if b.saved == nil {
		b.saved, b.savedAt = new(b.store.clone()), len(b.changes)
	}
	removed := b.store.extract(sel)
	b.changes, b.versioned = append(b.changes, change{kind: kind, timeUS: b.now, bulk: removed}), true
	return int64(removed.Len())
}

func (b *Batch) change(kind pb.EventType, before, after *Entry) {
	b.store.replace(before, after)
	b.changes = append(b.changes, change{kind: kind, timeUS: b.now, before: before, after: after})
	b.versioned = b.versioned || kind != touched
}

// Original returns the entry that a key had before the batch.
func (b *Batch) Original(key []byte) *Entry {
	for _, c := range b.changes {
		if c.bulk != nil {
			if e := c.bulk.Get(asString(key)); e != nil {
				return e
			}
		} else if c.key() == string(key) {
			return c.before
		}
	}
	return b.store.Get(key)
}

// Rollback undoes the batch.
func (b *Batch) Rollback() {
	single := b.changes
	if b.saved != nil {
		b.store.indexes, single = *b.saved, b.changes[:b.savedAt]
	}
	for _, c := range slices.Backward(single) {
		b.store.replace(c.after, c.before)
	}
	b.release()
}

// Commit records the batch in history, under the next version.
func (b *Batch) Commit() {
	if b.versioned {
		b.store.version++
	}
	for _, c := range b.changes {
		if c.kind != pb.EventType_EVENT_TYPE_EXPIRE {
			c.by = b.store.author
		}
		if c.kind != touched {
			b.store.history.add(b.store.version, c)
		}
	}
	sweep := sweepPerChange * len(b.changes)
	if b.saved != nil {
		sweep += sweepPerBulk
	}
	b.store.byLease.sweep(sweep)
	b.release()
}

// release clears what the batch used of the store's undo list, which would keep entries alive.
func (b *Batch) release() { clear(b.store.undo[:min(len(b.changes), len(b.store.undo))]) }
