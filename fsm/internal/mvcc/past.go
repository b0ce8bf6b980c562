package mvcc

import "iter"

// GetAt returns a key's entry at a version that passes [Store.CheckVersion]. That is what
// its first later change replaced.
func (s *Store) GetAt(key []byte, version int64) *Entry {
	live := s.Get(key)
	if live != nil && live.version <= version {
		return live
	}
	if c := s.history.changes.firstTo(asString(key), version); c != nil {
		return c.before
	}
	return live
}

// ScanAt yields the entries of a span as they were at a version. It merges the
// live keys with those in history, which alone can have been different.
func (s *Store) ScanAt(keys Span, version int64, reverse bool) iter.Seq[*Entry] {
	if version >= s.version {
		return s.Scan(keys, reverse)
	}
	return func(yield func(*Entry) bool) {
		changes := s.history.changes.merge(keys, Mark{Version: version}, reverse)
		c, more := changes.next()
		yieldChanged := func() bool {
			before := c.before
			c, more = changes.next()
			return before == nil || yield(before)
		}
		for live := range s.Scan(keys, reverse) {
			for more && c.key() != live.Key() && (c.key() < live.Key()) != reverse {
				if !yieldChanged() {
					return
				}
			}
			if more && c.key() == live.Key() {
				if !yieldChanged() {
					return
				}
			} else if !yield(live) {
				return
			}
		}
		for more {
			if !yieldChanged() {
				return
			}
		}
	}
}

// CountAt returns how many entries [Store.ScanAt] would yield. It looks only at the changes to
// the span since the version, and at a bulk removal as one. No batch may have changes open.
func (s *Store) CountAt(keys Span, version int64) int64 {
	count := s.Count(keys)
	if version >= s.version {
		return count
	}
	for chunk := range s.history.changes.searchableFrom(Mark{Version: version}) {
		for _, c := range chunk.within(keys) {
			switch {
			case c.version() <= version:
			case c.before == nil:
				count--
			case c.after == nil:
				count++
			}
		}
		for _, c := range chunk.bulk {
			if c.version() > version {
				count += countIn(c.bulk, keys)
			}
		}
	}
	return count
}

// VersionAt returns the version before the first change after a time, and the earliest time for which
// history can tell that. The answer for an earlier one is of no use. It takes linear time.
func (s *Store) VersionAt(timeUS, nowUS int64) (version, earliestUS int64) {
	version, earliestUS = s.version, min(s.history.trimmedUS, nowUS)
	for c := range s.history.changes.from(Mark{Version: s.history.trimmed}) {
		if earliestUS = min(earliestUS, c.timeUS); c.timeUS > timeUS {
			return c.version() - 1, earliestUS
		}
	}
	return version, earliestUS
}
