package mvcc

import (
	"math"

	"github.com/quorate-kv/quorate/fsm/internal/refuse"
	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
)

// history is every change after the trimmed version. Undoing them gives the keys at any
// version from that one on.
type history struct {
	changes changeLog
	trimmed int64
	// trimmedUS is the time of the trimmed version, or unknownTime. Snapshots lack it, so nodes may
	// differ in whether they know it, and no command may depend on it.
	trimmedUS int64
	end       Mark // the place just after the last change
	bytes     int64
	// compacted is the version of the last compaction, or 0. It drops nothing, so that watchers
	// that are a moment behind can go on.
	compacted int64

	newestUS        int64 // the time of the last change
	newestBulkBytes int64 // of the bulk removals of the newest version
	outline         outline
}

const unknownTime = math.MaxInt64

func newHistory(trimmed int64) history {
	h := history{changes: newChangeLog(), trimmed: trimmed, end: Mark{Version: trimmed}}
	if trimmed > 0 {
		h.trimmedUS = unknownTime
	}
	return h
}

// learnTrimmedTime takes trimmedUS from an entry, if the trimmed version wrote it.
func (h *history) learnTrimmedTime(e *Entry) {
	if e != nil && e.version == h.trimmed {
		h.trimmedUS = e.modifiedUS
	}
}

// add appends a change to the newest version, or starts a later version with it.
func (h *history) add(version int64, c change) {
	if version > h.end.Version+1 {
		h.end, h.newestBulkBytes = Mark{Version: version - 1}, 0
	}
	c.at, c.bytes = h.end, changeSize(c.before, c.after)
	h.changes.append(c)
	h.newestUS = c.timeUS
	h.bytes += c.size()
	h.end.N += c.keys()
	if c.bulk != nil {
		h.newestBulkBytes += c.size()
	}
}

// trim drops the oldest version for as long as a rule asks for it. The rule gets a change of that
// version, the size of history, and how many keys' changes have gone. Once it says no, it must say
// so of everything later, as whole chunks are dropped on its word about their ends.
func (h *history) trim(wanted func(c *change, bytes int64, dropped int) bool) {
	for dropped := 0; ; {
		first, whole := h.changes.first()
		if first == nil || first.version() != h.trimmed && !wanted(first, h.bytes, dropped) {
			return
		}
		if whole != nil && (whole.last().version() == h.trimmed || wanted(whole.last(), h.bytes-whole.bytes, dropped+whole.keys)) {
			h.trimmed, h.bytes, dropped = whole.last().version(), h.bytes-whole.bytes, dropped+whole.keys
			h.trimmedUS = whole.last().timeUS
			h.changes.dropChunk(whole)
		} else {
			h.trimmed, h.bytes, dropped = first.version(), h.bytes-first.size(), dropped+first.keys()
			h.trimmedUS = first.timeUS
			h.changes.dropFirst()
		}
	}
}

// HistoryBytes returns the size of history.
func (s *Store) HistoryBytes() int64 { return s.history.bytes }

// Trimmed returns the last version whose changes have left history.
func (s *Store) Trimmed() int64 { return s.history.trimmed }

// LastChanged returns a version after which the store has no change. While history has any, it
// is that of the newest.
func (s *Store) LastChanged() int64 { return s.history.end.Version + int64(min(s.history.end.N, 1)) }

// OldestChange returns the time of the oldest change in history, if there is one.
func (s *Store) OldestChange() (timeUS int64, ok bool) {
	if c, _ := s.history.changes.first(); c != nil {
		return c.timeUS, true
	}
	return 0, false
}

// NewestChange returns the time of the newest change, if history has any.
func (s *Store) NewestChange() (timeUS int64) { return s.history.newestUS }

// Compacted returns the earliest version whose changes a new reader may ask for.
func (s *Store) Compacted() int64 { return max(s.history.compacted, s.history.trimmed+1) }

// Compact makes the versions before one unreadable. They may have been trimmed already.
func (s *Store) Compact(version int64) *logv1.Refusal {
	switch {
	case version > s.version:
		return refuse.VersionUnknown.With(version, s.version)
	case version <= s.history.compacted:
		return refuse.AlreadyCompacted.With(version, s.history.compacted)
	}
	s.history.compacted = version
	return nil
}

// RaiseVersion skips the versions up to a given one, and reports whether there were any.
func (s *Store) RaiseVersion(version int64) bool {
	before := s.version
	s.version = max(before, version)
	return s.version > before
}

// TrimToSize drops the oldest versions until the rest fit. The newest stays
// whatever its size, so that watchers that have kept up can hear of it.
func (s *Store) TrimToSize(limit int64) {
	h, newest := &s.history, s.LastChanged()
	if h.bytes <= limit {
		return
	}
	if h.newestBulkBytes > limit/2 && h.outline.through != newest {
		h.outline = h.outlineNewest()
	}
	h.trim(func(c *change, bytes int64, _ int) bool { return bytes > limit && c.version() != newest })
}

// TrimThrough drops the versions made at or before a time, and stops early once
// it has dropped limit changes.
func (s *Store) TrimThrough(timeUS int64, limit int) {
	s.history.trim(func(c *change, _ int64, dropped int) bool { return dropped < limit && c.timeUS <= timeUS })
	if s.history.outline.through < s.history.trimmed {
		s.history.outline = outline{}
	}
}

// RestartHistory drops all of history, and goes on from the current version or a later one.
func (s *Store) RestartHistory(version int64) { s.version, s.history = version, newHistory(version) }

// CheckVersion refuses a version that cannot be read.
func (s *Store) CheckVersion(version int64) *logv1.Refusal {
	switch {
	case version < 0 || version > s.version:
		return refuse.VersionUnknown.With(version, s.version)
	case version < s.history.trimmed:
		return refuse.VersionTrimmed.With(version, s.history.trimmed)
	case version < s.history.compacted:
		return refuse.VersionCompacted.With(version, s.history.compacted)
	}
	return nil
}
