package fsm

import (
	"cmp"
	"math"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"

	"github.com/quorate-kv/quorate/fsm/internal/lease"
	"github.com/quorate-kv/quorate/fsm/internal/refuse"
	"github.com/quorate-kv/quorate/fsm/internal/txn"
	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
)

// maxInspectedKeys is how many of a lease's keys an inspection names.
const maxInspectedKeys = 256

// withLease runs a command on a lease, if that is live.
func (s scope) withLease(id int64, run func(lease.Lease) *logv1.Result) *logv1.Result {
	l, refusal := s.leases.Live(id, s.now)
	if refusal != nil {
		return refused(refusal)
	}
	return run(l)
}

// grantLease starts a lease under a chosen id, or with 0 under the next one.
func (s scope) grantLease(id, ttlMillis, owner int64) *logv1.Result {
	l := lease.Lease{ID: id, TTLMillis: ttlMillis, Owner: owner, Chosen: id != 0}
	if l.Chosen {
		if refusal := s.freeLeaseID(id); refusal != nil {
			return refused(refusal)
		}
	}
	if refusal := s.leases.CheckRoom(s.quota()); refusal != nil {
		return refused(refusal)
	}
	if !l.Chosen {
		l.ID = s.nextLeaseID()
	}
	return s.renewLease(l)
}

// freeLeaseID ends an overdue lease that has a chosen id, and refuses an id that cannot be chosen.
// Those around the cluster's own cannot: a holder whose lease has lapsed must not renew another's.
func (s scope) freeLeaseID(id int64) *logv1.Refusal {
	expiry := s.leases.BeginExpiry(s.now, expiryLimit)
	expiry.Lease(id)
	expiry.Commit()
	if _, exists := s.leases.Get(id); exists {
		return refuse.LeaseExists.With(id)
	}
	if s.lastID-lostIDs <= id && id <= s.lastID+lostIDs {
		return refuse.LeaseIDReserved.With(id)
	}
	return nil
}

// nextLeaseID gives out an id. It can meet a chosen one after a restore, which moves the ids far.
func (s scope) nextLeaseID() int64 {
	for {
		s.lastID++
		if _, taken := s.leases.Get(s.lastID); !taken {
			return s.lastID
		}
	}
}

func (s scope) renewLease(l lease.Lease) *logv1.Result {
	if l.Frozen(s.lastFrozenID) {
		return refused(refuse.LeaseFrozen.With(l.ID))
	}
	l = s.leases.Start(l, s.now)
	return &logv1.Result{Lease: s.leases.Show(l, s.now, 0), Changed: true}
}

func (s scope) revokeLease(l lease.Lease) *logv1.Result {
	shown := s.leases.Show(l, s.now, 0) // while it still has its keys
	s.leases.Revoke(l, s.now)
	return &logv1.Result{Lease: shown, Changed: true}
}

func (s scope) inspectLease(l lease.Lease) *logv1.Result {
	return &logv1.Result{Lease: s.leases.Show(l, s.now, maxInspectedKeys)}
}

// readLease inspects a lease, overdue or not.
func (s scope) readLease(id, now int64, allKeys bool, budget txn.Budget) (res *logv1.Result, overdue *logv1.Expire) {
	l, ok := s.leases.Get(id)
	if !ok {
		return refused(refuse.LeaseNotFound.With(id)), nil
	}
	if l.Overdue(now) {
		overdue = &logv1.Expire{Lease: id}
	}
	shown := s.leases.Show(l, now, maxInspectedKeys)
	for size := proto.Size(shown); allKeys && int64(len(shown.Keys)) < shown.KeyCount && budget.GoesOn(maxInspectedKeys); {
		for _, e := range s.keys.Leased(id, string(shown.Keys[len(shown.Keys)-1])+"\x00", maxInspectedKeys) {
			shown.Keys = append(shown.Keys, []byte(e.Key()))
			size += 1 + protowire.SizeBytes(len(e.Key()))
		}
		if refusal := budget.CheckResult(size); refusal != nil {
			return refused(refusal), overdue
		}
	}
	return &logv1.Result{Lease: shown}, overdue
}

// listLeases returns as many of the caller's leases as fit, after an id or with 0 from the first.
// It leaves out those that are overdue by the log's time, which nothing can renew. One that is overdue
// only by now is shown and reported: expiring it takes the log's time past all such leases.
func (s scope) listLeases(after, now int64, budget txn.Budget) (res *logv1.Result, overdue *logv1.Expire) {
	res, size := new(logv1.Result), 0
	for id, l := range s.leases.From(cmp.Or(after, math.MinInt64)) {
		if !budget.GoesOn(1) {
			break
		}
		if id == after || !s.mayUse(l) || l.Overdue(s.now) {
			continue
		}
		if overdue == nil && l.Overdue(now) {
			overdue = &logv1.Expire{Lease: id}
		}
		shown := s.leases.Show(l, now, 0)
		if size += 2 + protowire.SizeBytes(proto.Size(shown)); size > budget.ResultBytes {
			res.MoreLeases = true
			break
		}
		res.Leases = append(res.Leases, shown)
	}
	return res, overdue
}

// mayUse reports whether a lease is the caller's, or the caller is an admin.
func (s scope) mayUse(l lease.Lease) bool {
	return s.token == nil || s.token.GetToken().GetAdmin() || l.Owner == s.token.GetId()
}
