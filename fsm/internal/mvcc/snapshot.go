package mvcc

import (
	"fmt"

	"github.com/quorate-kv/quorate/fsm/internal/refuse"
	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
)

// Records yields the store's part of a snapshot: the live entries, then history. Each record
// lasts until the next.
func (s *Store) Records(yield func(*logv1.Record) bool) {
	var before, after logv1.StoredEntry
	record := &logv1.Record{Kind: &logv1.Record_Entry{Entry: &after}}
	for e := range s.entries.Ascend("") {
		e.storeIn(&after)
		if !yield(record) {
			return
		}
	}
	stored := new(logv1.StoredChange)
	record.Kind = &logv1.Record_Change{Change: stored}
	for c := range s.history.changes.keysFrom(Mark{Version: s.history.trimmed}, RangeSpan(nil)) {
		stored.Version, stored.TimeUs, stored.Type, stored.By = c.version(), c.timeUS, c.kind, c.author()
		stored.Before, stored.After = c.before.storeIn(&before), c.after.storeIn(&after)
		if !yield(record) {
			return
		}
	}
	if s.history.compacted != 0 {
		yield(&logv1.Record{Kind: &logv1.Record_CompactedVersion{CompactedVersion: s.history.compacted}})
	}
}

// storeIn overwrites a message with e and returns it, or returns nil for an absent key.
func (e *Entry) storeIn(stored *logv1.StoredEntry) *logv1.StoredEntry {
	if e == nil {
		return nil
	}
	lifetime := e.Lifetime()
	stored.Key, stored.Value, stored.Meta, stored.Flags = e.rawKey(), e.Value(), e.Meta(), e.Flags()
	stored.Version, stored.CreateVersion, stored.Writes, stored.ModifiedUs = e.version, e.createVersion, e.writes, e.modifiedUS
	stored.TtlMs, stored.DeadlineUs, stored.Lease = lifetime.TTLMillis, lifetime.DeadlineUS, lifetime.Lease
	return stored
}

// entryOf undoes storeIn.
func entryOf(e *logv1.StoredEntry) *Entry {
	if e == nil {
		return nil
	}
	lifetime := Lifetime{TTLMillis: e.TtlMs, DeadlineUS: e.DeadlineUs, Lease: e.Lease}
	return newEntry(e.Key,
		Contents{Value: e.Value, Lifetime: lifetime, Meta: e.Meta, Flags: e.Flags},
		stamp{version: e.Version, createVersion: e.CreateVersion, writes: e.Writes, modifiedUS: e.ModifiedUs})
}

// Loader fills a store with copies of a snapshot's records. A snapshot can have one entry three
// times: live, after one change and before the next. The store gets it once.
type Loader struct {
	store *Store
	// replaced has, by key, what the last change wrote, if that is no longer live.
	replaced map[string]*Entry
	authors  map[string]*string // so that each name is kept once
}

// Load starts to fill an empty store from a snapshot.
func (s *Store) Load(current, trimmed int64) (*Loader, error) {
	if trimmed < 0 || trimmed > current {
		return nil, fmt.Errorf("history cannot start at version %d of %d", trimmed, current)
	}
	s.version, s.history = current, newHistory(trimmed)
	return &Loader{store: s, replaced: map[string]*Entry{}, authors: map[string]*string{}}, nil
}

// Entry adds a live key.
func (l *Loader) Entry(stored *logv1.StoredEntry) error {
	s, e := l.store, entryOf(stored)
	keys := s.Len()
	s.history.learnTrimmedTime(e)
	if s.replace(nil, e); s.Len() == keys || e.version > s.version {
		return fmt.Errorf("key %s is repeated, or has a version that was never given", refuse.Quote(e.Key()))
	}
	return nil
}

// Compacted sets the version of the last compaction.
func (l *Loader) Compacted(version int64) error {
	if l.store.Compact(version) != nil {
		return fmt.Errorf("there cannot have been a compaction at version %d", version)
	}
	return nil
}

// Change adds the next change to history.
func (l *Loader) Change(stored *logv1.StoredChange) error {
	s, version := l.store, stored.GetVersion()
	c := change{kind: stored.GetType(), timeUS: stored.GetTimeUs(), before: entryOf(stored.GetBefore()), after: entryOf(stored.GetAfter())}
	if version <= s.history.end.Version || version > s.version || c.before == nil && c.after == nil {
		return fmt.Errorf("a change at version %d is empty or out of place", version)
	}
	if written := l.replaced[c.key()]; written.equal(c.before) {
		c.before = written
	}
	if live := s.entries.Get(c.key()); live.equal(c.after) {
		c.after = live
	} else {
		l.replaced[c.key()] = c.after
	}
	if name := stored.GetBy(); name != "" && l.authors[name] == nil {
		l.authors[name] = new(name)
	}
	c.by = l.authors[stored.GetBy()]
	s.history.learnTrimmedTime(c.before)
	s.history.add(version, c)
	return nil
}
