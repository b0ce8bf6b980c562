package fsm

// From feature level 1 a state tells what it gave out from what another cluster did. Its
// ids start where no other's do, and it knows when its cluster was founded.

// raiseIDs makes ids go on from above floor. Doing so before anything has been given out
// founds the cluster.
func (s *state) raiseIDs(floor int64) {
	if floor <= s.lastID {
		return
	}
	if s.version() == 0 && s.lastID == 0 {
		s.foundedUS = s.now
	}
	s.lastID = floor
}

// lostIDs is more ids than a cluster can have given since a backup.
const lostIDs = 1 << 36

// Refound makes the state fit to start a new cluster at a given time, after a restore
// or a forced recovery. The old cluster may have gone on beyond this state, so:
//
//   - Versions and ids go on from above floor, and are never given twice.
//   - History starts afresh, so that old watchers are told to.
//   - Leases and caches cannot be renewed. Each runs for its full TTL once more, since
//     its holder may have just had a renewal that is lost here.
//   - From feature level 1, a request that was first sent before now is not run.
func (m *Machine) Refound(now, floor int64) {
	m.mu.Lock()
	defer m.mu.Unlock()
	s := m.state
	s.now = max(s.now, now)
	s.restartHistory(max(s.version()+1, floor))
	if s.settings.featureLevel > 0 {
		s.foundedUS = s.now
		s.lastID += lostIDs // they did not start at 1, so a floor that is meant for versions may lie below
	}
	s.lastID = max(s.lastID, floor)
	s.lastFrozenID = s.lastID
	for t := range s.tenants.all() {
		t.leases.RestartAll(s.now)
		s.in(t).restartCaches()
	}
	s.reindexAll()
}

// restartHistory drops every tenant's history, and goes on from the current version or a later one.
func (s *state) restartHistory(version int64) {
	for t := range s.tenants.all() {
		t.keys.RestartHistory(version)
	}
}

// reindexAll must follow a change to the tenants that no log entry has made.
func (s *state) reindexAll() {
	for t := range s.tenants.all() {
		s.tenants.touch(t)
	}
	s.tenants.reindex(s.settings)
}

// CloneWithoutHistory is Clone for a backup, whose history Refound would drop.
func (m *Machine) CloneWithoutHistory() *Machine {
	clone := m.Clone()
	clone.state.restartHistory(clone.state.version())
	clone.state.reindexAll()
	return clone
}
