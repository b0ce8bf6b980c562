package fsm

// Refound makes the state fit to start a new cluster at a given time, after a restore
// or a forced recovery. The old cluster may have gone on beyond this state, so:
//
//   - Versions and ids go on from above floor, and are never given twice.
//   - History starts afresh, so that old watchers are told to.
//   - Leases and caches cannot be renewed. Each runs for its full TTL once more, since
//     its holder may have just had a renewal that is lost here.
func (m *Machine) Refound(now, floor int64) {
	m.mu.Lock()
	defer m.mu.Unlock()
	s := m.state
	s.now = max(s.now, now)
	s.version = max(s.version+1, floor)
	s.lastID = max(s.lastID, floor)
	s.lastFrozenID = s.lastID
	s.forgetHistory()
	for _, l := range s.keys.leases.clone().all() {
		l.deadlineUS = s.now + l.ttlMS*microsPerMilli
		s.keys.setLease(l)
	}
	for id, c := range s.caches.clone().all() {
		c.deadlineUS = s.now + c.ttlMS*microsPerMilli
		s.caches.set(id, c)
	}
}

// CloneWithoutHistory is Clone for a backup, whose history Refound would drop.
func (m *Machine) CloneWithoutHistory() *Machine {
	clone := m.Clone()
	clone.state.forgetHistory()
	return clone
}

func (s *state) forgetHistory() {
	s.history = newHistory()
	s.history.trimmed = s.version
}
