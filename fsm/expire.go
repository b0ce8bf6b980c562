package fsm

import (
	"github.com/quorate-kv/quorate/fsm/internal/dedup"
	"github.com/quorate-kv/quorate/fsm/internal/lease"
	"github.com/quorate-kv/quorate/fsm/internal/mvcc"
	"github.com/quorate-kv/quorate/fsm/internal/txn"
	"github.com/quorate-kv/quorate/internal/command"
	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
)

const (
	// expiryLimit bounds what one command removes without naming it: so many keys and
	// leases, so many records of the dedup table, and about so many changes of history.
	expiryLimit = 1024
	// maxSweptTenants is how many tenants share that limit, besides the default one.
	maxSweptTenants = 255

	// Nobody waits for old results and history to go. Letting them gather first
	// drops them in bulk, and keeps an idle cluster quiet.
	dedupSlackUS   = 10 * 1_000_000
	historySlackUS = 60 * 1_000_000
)

// NextExpiry returns when the leader should next log an empty Expire, if ever.
// Each does a bounded share of the work, so the time may stay in the past for
// several of them.
func (m *Machine) NextExpiry() (timeUS int64, ok bool) {
	m.mu.RLock()
	defer m.mu.RUnlock()
	s := m.state
	next := s.tenants.home.nextSweep(s.settings)
	if first, _, ok := s.tenants.byDue.First(); ok {
		next = min(next, first.at)
	}
	if next == lease.Never {
		return 0, false
	}
	return next, true
}

// nextSweep returns when a sweep will next find something to remove from the tenant, or lease.Never.
func (t *tenant) nextSweep(limits settings) int64 {
	if limits.sharesDedup() && t.dedup.HasRetired() {
		return 0
	}
	next := min(t.leases.NextDeadline(), t.nextCacheDeadline())
	if oldest, ok := t.dedup.Oldest(); ok {
		next = min(next, oldest+dedup.LifeUS+dedupSlackUS)
	}
	if oldest, ok := t.keys.OldestChange(); ok && oldest <= t.lastTrimmable(limits) {
		next = min(next, oldest+limits.historyUS()+historySlackUS)
	}
	return next
}

// lastTrimmable returns the time of the last changes that may leave history by age. From feature
// level 1 the newest stay, so that a watch can start with the current version however old that is.
func (t *tenant) lastTrimmable(limits settings) (timeUS int64) {
	if limits.featureLevel < command.LevelExtended {
		return lease.Never
	}
	return t.keys.NewestChange() - 1
}

// expire runs an Expire command.
func (s scope) expire(cmd *logv1.Expire) *logv1.Result {
	if len(cmd.GetKeys()) == 0 && cmd.GetLease() == 0 {
		s.sweepAll()
		return &logv1.Result{}
	}
	expiry := s.leases.BeginExpiry(s.now, expiryLimit)
	for _, key := range cmd.GetKeys() {
		expiry.Span(mvcc.KeySpan(string(key)))
	}
	expiry.Lease(cmd.GetLease())
	expiry.Commit()
	return &logv1.Result{}
}

// sweepAll removes a bounded share of all that is overdue. The tenants get equal parts of
// it, so that one's backlog does not keep another's locks from being released.
func (s *state) sweepAll() {
	due := s.tenants.due(s.now, maxSweptTenants)
	for _, t := range due {
		s.in(t).sweep(expiryLimit / len(due))
	}
}

func (s scope) sweep(limit int) {
	s.dropLapsedCaches()
	s.dedup.DropOld(s.now, limit)
	if s.settings.sharesDedup() {
		s.dedup.DropRetired(limit)
	}
	s.keys.TrimThrough(min(s.now-s.settings.historyUS(), s.lastTrimmable(s.settings)), limit)
	expiry := s.leases.BeginExpiry(s.now, limit)
	expiry.Oldest()
	expiry.Commit()
	s.settle()
}

// expireNamed removes what is overdue among the keys and leases that a command names.
func (s scope) expireNamed(class command.Class) {
	if s.leases.NextDeadline() > s.now {
		return
	}
	expiry := s.leases.BeginExpiry(s.now, expiryLimit)
	for _, keys := range txn.LiveSpans(class, s.keys.Version()) {
		expiry.Span(keys)
	}
	for id := range class.Leases() {
		expiry.Lease(id)
	}
	expiry.Commit()
}
