package fsm

// ChapterChanges is the length of the pieces that history is kept in.
const ChapterChanges = chapterChanges

// Rows counts the rows of every table, so that tests can see an index leak.
func (m *Machine) Rows() int {
	s := m.freeze()
	changes := -s.history.changes.dropped
	for _, c := range s.history.changes.chapters.all() {
		changes += len(c.changes)
	}
	return s.keys.entries.len() + s.keys.byDeadline.len() + s.keys.byLease.len() +
		s.keys.leases.len() + s.keys.leasesByDeadline.len() + changes +
		s.receipts.byID.len() + s.receipts.byAge.len()
}

// RewindSteps counts the steps of a walk over all that has changed since a version.
func (m *Machine) RewindSteps(version int64, reverse bool) (steps int) {
	r := m.freeze().history.changes.rewind(prefixSpan(""), Mark{Version: version}, reverse)
	for ; r.Len() > 0; steps++ {
		r.take()
	}
	return steps
}
