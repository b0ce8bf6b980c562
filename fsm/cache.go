package fsm

import (
	"math"

	"github.com/quorate-kv/quorate/fsm/internal/lease"
	"github.com/quorate-kv/quorate/fsm/internal/refuse"
	"github.com/quorate-kv/quorate/internal/command"
	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// Cache is a client's cache, as far as every node must know of it: a new leader
// has to wait for it. What it holds is known to the leader alone.
type Cache struct {
	ID     int64
	Tenant int64 // its tenant's id
	Prefix string

	owner      int64
	ttlMillis  int64
	deadlineUS int64
}

func (s scope) openCache(open *pb.OpenCacheRequest, owner int64) *logv1.Result {
	if s.caches.Len() >= pb.MaxCaches {
		return refused(refuse.TooManyCaches.With())
	}
	s.lastID++
	s.caches.Set(s.lastID, Cache{
		ID: s.lastID, Tenant: s.id, Prefix: string(open.GetPrefix()), owner: owner,
		ttlMillis: open.GetTtlMs(), deadlineUS: lease.Deadline(s.now, open.GetTtlMs()),
	})
	return &logv1.Result{Cache: s.lastID, Changed: true}
}

func (s scope) renewCache(renew *logv1.RenewCache) *logv1.Result {
	c, ok := s.caches.Get(renew.GetId())
	if !ok || c.deadlineUS <= s.now || c.ID <= s.lastFrozenID {
		return refused(refuse.CacheNotFound.With(renew.GetId()))
	}
	c.deadlineUS = max(c.deadlineUS, lease.Deadline(renew.GetFromUs(), c.ttlMillis))
	s.caches.Set(c.ID, c)
	return &logv1.Result{Changed: true}
}

func (s scope) closeCache(id int64) *logv1.Result {
	s.caches.Delete(id)
	return &logv1.Result{Changed: true}
}

// nextCacheDeadline returns the earliest deadline of a cache, or lease.Never.
func (t *tenant) nextCacheDeadline() int64 {
	next := lease.Never
	for _, c := range t.caches.All() {
		next = min(next, c.deadlineUS)
	}
	return next
}

func (s scope) dropLapsedCaches() {
	var lapsed []int64
	for id, c := range s.caches.All() {
		if c.deadlineUS <= s.now {
			lapsed = append(lapsed, id)
		}
	}
	for _, id := range lapsed {
		s.caches.Delete(id)
	}
}

// restartCaches restarts every cache's countdown.
func (s scope) restartCaches() {
	for id, c := range s.caches.Clone().All() {
		c.deadlineUS = lease.Deadline(s.now, c.ttlMillis)
		s.caches.Set(id, c)
	}
}

func (t *tenant) cacheRecords(yield func(*logv1.Record) bool) {
	for _, c := range t.caches.All() {
		stored := &logv1.StoredCache{Id: c.ID, Prefix: []byte(c.Prefix), Owner: c.owner, TtlMs: c.ttlMillis, DeadlineUs: c.deadlineUS}
		if !yield(&logv1.Record{Kind: &logv1.Record_Cache{Cache: stored}}) {
			return
		}
	}
}

func (s scope) loadCache(c *logv1.StoredCache) {
	s.caches.Set(c.GetId(), Cache{
		ID: c.GetId(), Tenant: s.id, Prefix: string(c.GetPrefix()), owner: c.GetOwner(), ttlMillis: c.GetTtlMs(), deadlineUS: c.GetDeadlineUs(),
	})
}

// Caches returns the caches that the log has not ended, in all tenants.
func (m *Machine) Caches() (all []Cache) {
	m.mu.RLock()
	defer m.mu.RUnlock()
	for t := range m.state.tenants.all() {
		for _, c := range t.caches.All() {
			all = append(all, c)
		}
	}
	return all
}

// HasCache reports whether a cache is open.
func (k Keyspace) HasCache(id int64) (open bool) {
	k.view(func(s scope) { _, open = s.caches.Get(id) })
	return open
}

// CheckCache refuses the use of a cache that is not open in the tenant, or by any credential but
// the one that opened it. Rotation tells which of its secrets that has shown, as in a command.
func (k Keyspace) CheckCache(id, credential, rotation int64) error {
	k.machine.mu.RLock()
	defer k.machine.mu.RUnlock()
	s, refusal := k.machine.state.enter(command.Sender{Credential: credential, Rotation: rotation, Tenant: k.tenant}, k.machine.state.now)
	if refusal != nil {
		return refuse.Error(refusal)
	}
	switch c, ok := s.caches.Get(id); {
	case !ok:
		return refuse.Error(refuse.CacheNotFound.With(id))
	case c.owner != credential:
		return refuse.Error(refuse.CacheNotOwned.With(id))
	}
	return nil
}

// CheckCache is [Keyspace.CheckCache] for the default tenant, and a token's current secret.
func (m *Machine) CheckCache(id, credential int64) error {
	return m.Keyspace(0).CheckCache(id, credential, math.MaxInt64)
}
