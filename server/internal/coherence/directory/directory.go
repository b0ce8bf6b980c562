package directory

import (
	"maps"
	"sync"
	"sync/atomic"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// Leases is what the directory must know of the state. Each call is made under its lock.
type Leases interface {
	// LeaseOf returns the lease of a tenant's key, or 0.
	LeaseOf(tenant int64, key string) int64
	// LeaseReaches reports whether a lease has a key in a scope.
	LeaseReaches(id int64, scope Scope) bool
}

// Scope is the keys that a cache may hold.
type Scope struct {
	Tenant int64
	Prefix string
}

// Directory is safe for concurrent use.
type Directory struct {
	term   uint64
	leases Leases
	pinned atomic.Bool // see PinClock

	// gate orders the writes that go untracked before the opening of a first cache.
	gate     sync.RWMutex
	tracking int // caches, with those being opened

	mu        sync.Mutex
	caches    map[int64]*cache
	inherited map[int64]*cache // those that may still hold an earlier leader's lines
	lines     lines
	writes    map[*Write]struct{} // cleared or being cleared, and not yet done
}

// New returns the directory for a term. It inherits the caches that are open, whose
// scopes are given by id.
func New(term uint64, leases Leases, open map[int64]Scope) *Directory {
	d := &Directory{
		term: term, leases: leases, tracking: len(open),
		caches: map[int64]*cache{}, lines: newLines(), writes: map[*Write]struct{}{},
	}
	for id, scope := range open {
		d.caches[id] = &cache{id: id, Scope: scope}
		d.caches[id].tell(notice{kind: dropAll})
	}
	d.inherited = maps.Clone(d.caches)
	return d
}

// IfNoCaches calls enqueue, and reports true, if there are no caches. Enqueue must queue
// its write for the log without waiting.
func (d *Directory) IfNoCaches(enqueue func()) bool {
	d.gate.RLock()
	defer d.gate.RUnlock()
	if d.tracking == 0 {
		enqueue()
	}
	return d.tracking == 0
}

func (d *Directory) track(caches int) {
	d.gate.Lock()
	defer d.gate.Unlock()
	d.tracking += caches
}

// Open adds a cache. Register logs it behind all queued writes, and returns its id once that is applied.
func (d *Directory) Open(scope Scope, register func() (int64, error)) (int64, error) {
	d.track(+1)
	id, err := register()
	if err != nil {
		d.track(-1)
		return 0, err
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.caches[id] = &cache{id: id, Scope: scope}
	return id, nil
}

// Keep forgets the caches that are not open any more, and lets go the writes that
// wait for them. It calls open under its lock.
func (d *Directory) Keep(open func(tenant, cache int64) bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, c := range d.caches {
		if !open(c.Tenant, c.id) {
			d.lines.removeAll(c.id)
			delete(d.caches, c.id)
			delete(d.inherited, c.id)
			c.end()
			d.track(-1)
		}
	}
}

// cache needs d.mu held.
func (d *Directory) cache(id int64) (*cache, error) {
	if c := d.caches[id]; c != nil {
		return c, nil
	}
	return nil, pb.Errorf(pb.ErrorCode_ERROR_CODE_LEASE_NOT_FOUND, "cache %d has lapsed, or was closed: open a new one", id)
}

// release forgets a line that its cache has given up. It needs d.mu held.
func (d *Directory) release(given *pb.CacheLine) {
	c := d.caches[given.GetCache()]
	if c == nil {
		return
	}
	if l := d.lines.get(&line{tenant: c.Tenant, key: string(given.Key), holder: c.id}); l != nil && given.Term == d.term && given.Serial == l.serial {
		d.lines.remove(l)
	}
}
