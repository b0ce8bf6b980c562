package fsm

import (
	"sync"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// Machine is the state machine. It is safe for concurrent use.
type Machine struct {
	mu      sync.RWMutex
	state   *state
	applier *applier // nil until the first entry, which most clones never get
}

// state is all that is replicated. A command may change any of it at once, so the
// machine's one lock guards it all.
type state struct {
	index  uint64 // of the last log entry applied
	now    int64  // never goes back
	lastID int64  // the last one given to a lease, a token, a cache or a tenant
	// Leases and caches up to this id cannot be renewed: see Refound.
	lastFrozenID int64
	// When the cluster was formed or restored, or 0 if that was at feature level 0.
	foundedUS int64

	settings settings
	tenants  *tenants
	tokens   tokens
}

func newState() *state {
	return &state{settings: defaultSettings, tenants: newTenants(newTenant(nil)), tokens: newTokens()}
}

// version returns the last version given out, in any tenant.
func (s *state) version() int64 { return s.tenants.home.keys.Version() }

// New returns an empty machine with the default settings.
func New() *Machine { return &Machine{state: newState()} }

// Position returns the last log entry applied, and the current version.
func (m *Machine) Position() (index uint64, version int64) {
	m.mu.RLock()
	defer m.mu.RUnlock()
	return m.state.index, m.state.version()
}

// Time returns the cluster time of the last log entry applied.
func (m *Machine) Time() int64 {
	m.mu.RLock()
	defer m.mu.RUnlock()
	return m.state.now
}

// Clone returns an independent copy of the machine. It takes constant time for each tenant.
func (m *Machine) Clone() *Machine { return &Machine{state: m.cloneState()} }

// cloneState returns a copy of the state that later commands leave alone.
func (m *Machine) cloneState() *state {
	m.mu.Lock() // cloning a tree marks its nodes as shared, which is a write
	defer m.mu.Unlock()
	s := *m.state
	s.tenants, s.tokens = s.tenants.clone(), s.tokens.clone()
	return &s
}

// Usage is [Keyspace.Usage] for the default tenant.
func (m *Machine) Usage() Usage { return m.Keyspace(0).Usage() }

// Leases is [Keyspace.Leases] for the default tenant.
func (m *Machine) Leases(now int64, limit int, visible func(owner int64) bool) (leases []*pb.Lease) {
	return m.Keyspace(0).Leases(now, limit, visible)
}

// LeaseOf is [Keyspace.LeaseOf] for the default tenant.
func (m *Machine) LeaseOf(key string) int64 { return m.Keyspace(0).LeaseOf(key) }

// LeaseReaches is [Keyspace.LeaseReaches] for the default tenant.
func (m *Machine) LeaseReaches(id int64, prefix string) bool {
	return m.Keyspace(0).LeaseReaches(id, prefix)
}

// Events is [Keyspace.Events] for the default tenant.
func (m *Machine) Events(from Mark, keys *pb.KeyRange, withPrevious bool) (events []*pb.Event, next Mark, ok bool) {
	return m.Keyspace(0).Events(from, keys, withPrevious)
}

// ChangedKeys is [Keyspace.ChangedKeys] for the default tenant.
func (m *Machine) ChangedKeys(from Mark, visit func(key string, version int64)) (next Mark, ok bool) {
	return m.Keyspace(0).ChangedKeys(from, visit)
}
