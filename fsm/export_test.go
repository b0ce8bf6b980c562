package fsm

// Rows counts the rows of every table, so that tests can see an index leak.
func (m *Machine) Rows() int {
	s := m.cloneState()
	rows := s.tenants.byDue.Len() + s.tenants.byChange.Len()
	for t := range s.tenants.all() {
		rows += t.keys.Rows() + t.leases.Rows() + t.dedup.Rows()
	}
	return rows
}
