package coherence

import (
	"maps"
	"sync"
	"time"

	"github.com/quorate-kv/quorate/fsm"
	"github.com/quorate-kv/quorate/server/internal/coherence/directory"
)

// Coordinator is what a node keeps of the caches from one time that it leads to the next.
type Coordinator struct {
	machine *fsm.Machine

	mu        sync.Mutex
	term      uint64
	directory *directory.Directory // of that term; nil until this node has led
	waits     map[int64]Waits      // by tenant
}

// NewCoordinator returns the Coordinator of the caches that are open in a machine.
func NewCoordinator(machine *fsm.Machine) *Coordinator {
	return &Coordinator{machine: machine, waits: map[int64]Waits{}}
}

// Lead must be called each time that this node becomes leader, once its machine is up to date.
func (c *Coordinator) Lead(log Log) *Term {
	c.mu.Lock()
	defer c.mu.Unlock()
	// A leader that stood aside for a hung disk can resume its term. The caches know a
	// directory by its term, so there must be only one.
	if c.directory != nil && c.term == log.Term() {
		c.directory.Keep(c.isOpen)
	} else {
		c.term, c.directory = log.Term(), directory.New(log.Term(), leases{c.machine}, c.openCaches())
	}
	return &Term{node: c, log: log, directory: c.directory}
}

// openCaches returns the caches that the log has not ended, by id.
func (c *Coordinator) openCaches() map[int64]directory.Scope {
	open := map[int64]directory.Scope{}
	for _, cache := range c.machine.Caches() {
		open[cache.ID] = directory.Scope{Tenant: cache.Tenant, Prefix: cache.Prefix}
	}
	return open
}

func (c *Coordinator) isOpen(tenant, cache int64) bool {
	return c.machine.Keyspace(tenant).HasCache(cache)
}

// leases implements [directory.Leases].
type leases struct{ machine *fsm.Machine }

func (l leases) LeaseOf(tenant int64, key string) int64 {
	return l.machine.Keyspace(tenant).LeaseOf(key)
}

func (l leases) LeaseReaches(id int64, s directory.Scope) bool {
	return l.machine.Keyspace(s.Tenant).LeaseReaches(id, s.Prefix)
}

// Waits counts the writes that had to wait for a cache while this node led, the notices
// that they sent, and the microseconds that they waited.
type Waits struct{ Writes, Notices, Micros int64 }

// Waits returns a tenant's counts since the node started.
func (c *Coordinator) Waits(tenant int64) Waits {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.waits[tenant]
}

func (c *Coordinator) countWait(tenant int64, notices int, took time.Duration) {
	c.mu.Lock()
	defer c.mu.Unlock()
	w, known := c.waits[tenant]
	if !known {
		maps.DeleteFunc(c.waits, func(other int64, _ Waits) bool { return !c.machine.HasTenant(other) })
	}
	c.waits[tenant] = Waits{Writes: w.Writes + 1, Notices: w.Notices + int64(notices), Micros: w.Micros + took.Microseconds()}
}
