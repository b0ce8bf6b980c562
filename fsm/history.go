package fsm

import (
	quoratev1 "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// changeOverheadBytes is what a change costs in history beyond its entries.
const changeOverheadBytes = 128

// Mark is a place in history. All changes up to Version are behind it, and the
// first N of the next version. Mark{Version: v} is "after v".
type Mark struct {
	Version int64
	N       int
}

func (a Mark) less(b Mark) bool {
	return a.Version < b.Version || a.Version == b.Version && a.N < b.N
}

// change is what happened to one key. At least one of its entries is set.
type change struct {
	kind          quoratev1.EventType
	bytes         int32 // its size, so that dropping it need not look at entries long unused
	timeUS        int64
	before, after *entry
	at            Mark // the place just before it
}

func (c *change) key() string {
	if c.after != nil {
		return c.after.key
	}
	return c.before.key
}

func (c *change) version() int64 { return c.at.Version + 1 }

// history is every change after the trimmed version. Undoing them gives the keys at any
// version from that one on.
type history struct {
	changes journal
	trimmed int64
	bytes   int64
}

func newHistory() history { return history{changes: newJournal()} }

func (h *history) clone() history {
	return history{changes: h.changes.clone(), trimmed: h.trimmed, bytes: h.bytes}
}

func (h *history) add(at Mark, c change) {
	c.at, c.bytes = at, int32(changeOverheadBytes+c.before.size()+c.after.size())
	h.changes.append(c)
	h.bytes += int64(c.bytes)
}

// trimToSize drops the oldest versions until the rest fit. The newest stays
// whatever its size, so that watchers that have kept up can hear of it.
func (h *history) trimToSize(limit, newest int64) {
	for h.bytes > limit {
		c := h.changes.first()
		if c == nil || c.version() == newest {
			return
		}
		h.dropVersion(c.version())
	}
}

// trimThrough drops the versions made at or before a time, and stops early once
// it has dropped share changes.
func (h *history) trimThrough(timeUS int64, share int) {
	for share > 0 {
		c := h.changes.first()
		if c == nil || c.timeUS > timeUS {
			return
		}
		share -= h.dropVersion(c.version())
	}
}

// dropVersion drops the oldest version, and returns how many changes it had.
func (h *history) dropVersion(version int64) (dropped int) {
	h.trimmed = version
	for c := h.changes.first(); c != nil && c.version() == version; c = h.changes.first() {
		h.changes.dropFirst()
		h.bytes -= int64(c.bytes)
		dropped++
	}
	return dropped
}

// checkVersion refuses a version that cannot be read.
func (s *state) checkVersion(version int64) *quoratev1.Error {
	switch {
	case version < 0 || version > s.version:
		return invalidf("version %d does not exist: the cluster is at version %d; ask for that or an earlier one", version, s.version)
	case version < s.history.trimmed:
		return quoratev1.Errorf(quoratev1.ErrorCode_ERROR_CODE_COMPACTED,
			"version %d has left history, which starts at version %d: start again from the current state",
			version, s.history.trimmed)
	}
	return nil
}
