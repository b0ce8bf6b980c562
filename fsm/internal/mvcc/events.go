package mvcc

import (
	"iter"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// One walk through history stops once it has passed either bound. The last event can
// hold two full values, which still leaves the whole under MaxMessageBytes.
const (
	maxWalkChanges = 4096
	maxWalkBytes   = 896 << 10
)

// maxWalkRanges is how many bulk removals a walk names whole. Each may concern every watcher.
const maxWalkRanges = 16

// Events returns the next events in a span, and the mark to go on from. If history was
// trimmed past from, ok is false.
func (s *Store) Events(from Mark, watched Span, withPrevious bool) (events []*pb.Event, next Mark, ok bool) {
	next, ok = s.walkSpan(from, watched, withPrevious, func(c *change) { events = append(events, c.event(withPrevious)) })
	return events, next, ok
}

// Changes is [Store.Events] with the time and the credential of each.
func (s *Store) Changes(from Mark, keys Span) (changes []*pb.Change, next Mark, ok bool) {
	next, ok = s.walkSpan(from, keys, false, func(c *change) {
		changes = append(changes, &pb.Change{Event: c.event(false), TimeUs: c.timeUS, By: c.author()})
	})
	return changes, next, ok
}

func (s *Store) walkSpan(from Mark, watched Span, withPrevious bool, visit func(*change)) (next Mark, ok bool) {
	weigh := func(c *change) int64 {
		switch {
		case !watched.Contains(c.key()):
			return 0
		case withPrevious:
			return int64(c.bytes)
		default:
			return max(c.after.size(), int64(len(c.key())))
		}
	}
	return s.walk(from, s.history.changes.keysFrom(from, watched), weigh, func(c *change) {
		if watched.Contains(c.key()) {
			visit(c)
		}
	})
}

// ChangedKeys walks history as [Store.Events] does, but only names the key and version of each change.
func (s *Store) ChangedKeys(from Mark, visit func(key string, version int64)) (next Mark, ok bool) {
	changes := s.history.changes.keysFrom(from, RangeSpan(nil))
	return s.walk(from, changes, func(*change) int64 { return 0 }, func(c *change) { visit(c.key(), c.version()) })
}

// walk visits a bounded number of the changes from a mark.
func (s *Store) walk(from Mark, changes iter.Seq[*change], weigh func(*change) int64, visit func(c *change)) (next Mark, ok bool) {
	if from.Version < s.history.trimmed {
		return from, false
	}
	if from.Version >= s.version {
		return from, true
	}
	next = s.endOfWalk(from, changes, weigh)
	for c := range changes {
		if !c.at.less(next) {
			break
		}
		visit(c)
	}
	return next, true
}

// endOfWalk returns where a walk from the given mark should stop. That is between
// versions, unless one version is too much for a walk.
func (s *Store) endOfWalk(from Mark, changes iter.Seq[*change], weigh func(*change) int64) Mark {
	var (
		passed   int
		bytes    int64
		boundary = from // the last place between versions
	)
	for c := range changes {
		if c.at.N == 0 {
			boundary = c.at
		}
		if passed >= maxWalkChanges || bytes >= maxWalkBytes {
			if boundary == from {
				return c.at
			}
			return boundary
		}
		passed++
		bytes += weigh(c)
	}
	return Mark{Version: s.version}
}

func (c *change) event(withPrevious bool) *pb.Event {
	event := &pb.Event{Type: c.kind, Entry: new(pb.Entry)}
	if c.after != nil {
		c.after.Show(event.Entry)
	} else { // with a copy of the key, which does not keep the removed value alive
		event.Entry.Key, event.Entry.Version = []byte(c.key()), c.version()
	}
	if withPrevious && c.before != nil {
		event.Previous = new(pb.Entry)
		c.before.Show(event.Previous)
	}
	return event
}
