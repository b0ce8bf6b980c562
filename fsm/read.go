package fsm

import (
	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	quoratev1 "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// The Expire that a read returns ends once it has passed either bound.
const (
	maxReportedKeys  = 1024
	maxReportedBytes = 256 << 10
)

// Read runs a transaction without writes, or inspects a lease, at the later of
// now and the state's own time. It changes nothing, so an overdue key or lease
// shows as present with no time left. If cmd names any that were overdue at now,
// overdue is the command that removes a bounded share of them. So a caller that
// keeps now fixed gets to a clean read, however fast other keys fall due.
func (m *Machine) Read(now int64, cmd *logv1.Command) (res *logv1.Result, overdue *logv1.Expire) {
	for op := range operations(cmd.GetTxn()) {
		if op.GetList() != nil || op.GetGet().GetAt() != 0 {
			return m.freeze().read(now, cmd) // a search can be long, and must not hold up Apply
		}
	}
	m.mu.RLock()
	defer m.mu.RUnlock()
	return m.state.read(now, cmd)
}

func (s *state) read(asked int64, cmd *logv1.Command) (res *logv1.Result, overdue *logv1.Expire) {
	now := max(asked, s.now)
	if refusal := s.admit(cmd); refusal != nil {
		res = &logv1.Result{Error: refusal}
	} else if inspect, ok := cmd.GetKind().(*logv1.Command_InspectLease); ok {
		res, overdue = s.readLease(inspect.InspectLease, now)
	} else if txn := cmd.GetTxn(); txn != nil && onlyReads(txn) {
		res, overdue = s.runTxn(txn, now, readAllowance), s.reportOverdue(txn, asked)
	} else {
		res = &logv1.Result{Error: invalidf("the command is not a read: it must go through the log")}
	}
	res.Index, res.TimeUs, res.Version = s.index, now, s.version
	return res, overdue
}

func onlyReads(txn *quoratev1.Txn) bool {
	for op := range operations(txn) {
		if op.GetGet() == nil && op.GetList() == nil {
			return false
		}
	}
	return true
}

func (s *state) readLease(id, now int64) (res *logv1.Result, overdue *logv1.Expire) {
	l, ok := s.keys.leases.get(id)
	if !ok {
		return &logv1.Result{Error: leaseNotFound(id)}, nil
	}
	if l.deadlineUS <= now {
		overdue = &logv1.Expire{Lease: id}
	}
	return s.inspectLease(l, now), overdue
}

// reportOverdue returns an Expire for the overdue keys that txn names, if any.
func (s *state) reportOverdue(txn *quoratev1.Txn, now int64) *logv1.Expire {
	if s.keys.nextDeadline() > now {
		return nil
	}
	var (
		keys [][]byte
		size int
		seen = map[*entry]bool{}
	)
	for _, named := range namedSpans(txn, s.version) {
		for e := range s.keys.overdueIn(named, now) {
			if seen[e] {
				continue
			}
			seen[e] = true
			keys = append(keys, []byte(e.key))
			if size += len(e.key); len(keys) == maxReportedKeys || size >= maxReportedBytes {
				return &logv1.Expire{Keys: keys}
			}
		}
	}
	if keys == nil {
		return nil
	}
	return &logv1.Expire{Keys: keys}
}
