package mvcc

import (
	"slices"
	"strings"
)

// An outline ends at either bound.
const (
	maxOutlineChanges  = 2048
	maxOutlineKeyBytes = 256 << 10
)

// outline says which keys changed in a version with large removals, and just before it. Such a
// version pushes all earlier ones out of history at once, and goes itself with the next write. Without
// an outline, nobody could then tell the watchers of other keys that they have missed nothing.
//
// It is not replicated: a store may have one or not.
type outline struct {
	after, through int64 // the versions that it covers
	changes        []outlinedChange
}

type outlinedChange struct {
	first, last string // copies, which keep no entry in memory
	version     int64
}

// outlineNewest outlines the end of history.
func (h *history) outlineNewest() outline {
	o, keyBytes := outline{after: h.trimmed, through: h.end.Version + 1}, 0
	for c := range h.changes.backward() {
		if c.version() <= h.trimmed {
			break
		}
		if len(o.changes) == maxOutlineChanges || keyBytes >= maxOutlineKeyBytes {
			o.after = c.version()
			break
		}
		first, last := c.bounds()
		o.changes = append(o.changes, outlinedChange{strings.Clone(first), strings.Clone(last), c.version()})
		keyBytes += len(first) + len(last)
	}
	slices.Reverse(o.changes)
	return o
}

// ChangedRanges walks history as [Store.ChangedKeys] does, but names many keys that were removed
// together only by the first and the last. It can often go on after a large removal has trimmed history.
func (s *Store) ChangedRanges(from Mark, visit func(first, last string, version int64)) (next Mark, ok bool) {
	if o := &s.history.outline; from.Version < s.history.trimmed && o.after <= from.Version && from.Version < o.through {
		for _, c := range o.changes {
			if c.version > from.Version {
				visit(c.first, c.last, c.version)
			}
		}
		return Mark{Version: o.through}, true
	}
	weigh := func(c *change) int64 {
		if c.bulk != nil {
			return maxWalkBytes / maxWalkRanges
		}
		return 0
	}
	return s.walk(from, s.history.changes.from(from), weigh, func(c *change) {
		first, last := c.bounds()
		visit(first, last, c.version())
	})
}
