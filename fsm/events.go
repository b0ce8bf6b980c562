package fsm

import (
	quoratev1 "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// One call for events stops once it has passed either bound. The last event can
// hold two full values, which still leaves the whole under MaxMessageBytes.
const (
	strideChanges = 4096
	strideBytes   = 1 << 20
)

// Events returns the next events in a range of keys, and the mark to go on from.
// It stops between versions, where next.N is 0, unless one version is too much
// for a call. At the end of history next is after the current version; a mark at
// or past that comes back as it is. If history was trimmed past from, ok is false.
func (m *Machine) Events(from Mark, keys *quoratev1.KeyRange, withPrevious bool) (events []*quoratev1.Event, next Mark, ok bool) {
	watched := rangeSpan(keys)
	weigh := func(c *change) int64 {
		switch {
		case !watched.contains(c.key()):
			return 0
		case withPrevious:
			return int64(c.bytes)
		default:
			return max(c.after.size(), int64(len(c.key())))
		}
	}
	next, ok = m.walk(from, weigh, func(c *change) {
		if watched.contains(c.key()) {
			events = append(events, c.event(withPrevious))
		}
	})
	return events, next, ok
}

// ChangedKeys walks history as [Machine.Events] does, but only names the key and
// version of each change. It holds the machine's lock: visit must be quick, and
// must not call the machine.
func (m *Machine) ChangedKeys(from Mark, visit func(key string, version int64)) (next Mark, ok bool) {
	return m.walk(from, func(*change) int64 { return 0 }, func(c *change) { visit(c.key(), c.version()) })
}

// walk visits one stride of history.
func (m *Machine) walk(from Mark, weigh func(*change) int64, visit func(c *change)) (next Mark, ok bool) {
	m.mu.RLock()
	defer m.mu.RUnlock()
	s := m.state
	if from.Version < s.history.trimmed {
		return from, false
	}
	if from.Version >= s.version {
		return from, true
	}
	next = s.stride(from, weigh)
	for c := range s.history.changes.from(from) {
		if !c.at.less(next) {
			break
		}
		visit(c)
	}
	return next, true
}

// stride returns where a walk from the given mark should stop.
func (s *state) stride(from Mark, weigh func(*change) int64) Mark {
	var (
		changes  int
		bytes    int64
		boundary = from // the last place between versions
	)
	for c := range s.history.changes.from(from) {
		if c.at.N == 0 {
			boundary = c.at
		}
		if changes >= strideChanges || bytes >= strideBytes {
			if boundary == from {
				return c.at
			}
			return boundary
		}
		changes++
		bytes += weigh(c)
	}
	return Mark{Version: s.version}
}

func (c *change) event(withPrevious bool) *quoratev1.Event {
	event := &quoratev1.Event{Type: c.kind, Entry: c.after.wire()}
	if c.after == nil {
		event.Entry = &quoratev1.Entry{Key: []byte(c.before.key), Version: c.version()}
	}
	if withPrevious {
		event.Previous = c.before.wire()
	}
	return event
}
