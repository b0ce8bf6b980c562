package fsm

import (
	"slices"

	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	quoratev1 "github.com/quorate-kv/quorate/proto/quorate/v1"
)

const (
	// expiryShare bounds what one command removes without naming it: so many keys
	// and leases, so many receipts, and about so many changes of history.
	expiryShare = 1024

	// Nobody waits for old receipts and history to go. Letting them gather first
	// drops them in bulk, and keeps an idle cluster quiet.
	receiptSlackUS = 10_000 * microsPerMilli
	historySlackUS = 60_000 * microsPerMilli
)

// nextExpiry returns when an empty Expire is next worth logging, or never.
func (s *state) nextExpiry() int64 {
	next := min(s.keys.nextDeadline(), s.nextLapse())
	if at, _, ok := s.receipts.byAge.first(); ok {
		next = min(next, at.timeUS+receiptLifeUS+receiptSlackUS)
	}
	if c := s.history.changes.first(); c != nil {
		next = min(next, c.timeUS+s.settings.historyUS()+historySlackUS)
	}
	return next
}

// expiry is a step that removes overdue keys and leases.
type expiry struct {
	step
	share int // what is left of expiryShare
}

func (s *state) beginExpiry() expiry { return expiry{step: s.begin(s.now), share: expiryShare} }

// expire runs an Expire command.
func (s *state) expire(cmd *logv1.Expire) {
	x := s.beginExpiry()
	for _, key := range cmd.GetKeys() {
		x.expireSpan(keySpan(string(key)))
	}
	x.expireLease(cmd.GetLease())
	if len(cmd.GetKeys()) == 0 && cmd.GetLease() == 0 {
		x.expireOldest()
		s.dropLapsedCaches()
		s.receipts.dropOld(s.now, expiryShare)
		s.history.trimThrough(s.now-s.settings.historyUS(), expiryShare)
	}
	x.commit()
}

// expireNamed removes what is overdue among the keys and leases that cmd names.
func (s *state) expireNamed(cmd *logv1.Command) {
	if s.keys.nextDeadline() > s.now {
		return
	}
	x := s.beginExpiry()
	for _, named := range namedSpans(cmd.GetTxn(), s.version) {
		x.expireSpan(named)
	}
	for id := range namedLeases(cmd) {
		x.expireLease(id)
	}
	x.commit()
}

func (x *expiry) expireSpan(s span) {
	x.remove(quoratev1.EventType_EVENT_TYPE_EXPIRE, slices.Collect(x.keys.overdueIn(s, x.now))...)
}

// expireLease removes a share of an overdue lease's keys, and the lease with the
// last of them. Until then the lease stays overdue, and so do its keys.
func (x *expiry) expireLease(id int64) {
	l, ok := x.keys.leases.get(id)
	if !ok || l.deadlineUS > x.now {
		return
	}
	entries := x.keys.leased(id, x.share)
	x.remove(quoratev1.EventType_EVENT_TYPE_EXPIRE, entries...)
	x.share -= max(len(entries), 1)
	if int64(len(entries)) == l.keyCount {
		x.keys.dropLease(id)
	}
}

// expireOldest spends the share on what has been overdue the longest.
func (x *expiry) expireOldest() {
	for x.share > 0 {
		deadline := x.keys.nextDeadline()
		if deadline > x.now {
			return
		}
		if at, e, ok := x.keys.byDeadline.first(); ok && at.number == deadline {
			x.remove(quoratev1.EventType_EVENT_TYPE_EXPIRE, e)
			x.share--
		} else {
			at, _, _ := x.keys.leasesByDeadline.first()
			x.expireLease(at.id)
		}
	}
}
