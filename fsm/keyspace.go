package fsm

import (
	"strings"

	"github.com/quorate-kv/quorate/fsm/internal/mvcc"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// Keyspace is one tenant's part of a machine: its keys, history and leases. It follows the machine
// as that applies commands, and is safe for concurrent use. If the tenant does not exist, it holds
// nothing, has no history, and refuses reads.
type Keyspace struct {
	machine *Machine
	tenant  int64
}

// Keyspace returns the keyspace of the tenant with a given id. That of the default tenant is 0.
func (m *Machine) Keyspace(tenant int64) Keyspace { return Keyspace{m, tenant} }

// view calls look under the machine's lock, if the tenant exists.
func (k Keyspace) view(look func(scope)) {
	k.machine.mu.RLock()
	defer k.machine.mu.RUnlock()
	if t := k.machine.state.tenants.get(k.tenant); t != nil {
		look(k.machine.state.in(t))
	}
}

// Clone returns a copy that later commands leave alone. It takes constant time, and keeps no other
// tenant's data alive.
func (k Keyspace) Clone() Keyspace {
	k.machine.mu.Lock() // cloning a tree marks its nodes as shared, which is a write
	defer k.machine.mu.Unlock()
	s := *k.machine.state
	t := s.tenants.get(k.tenant)
	if t == nil {
		return k
	}
	s.tenants, s.tokens = &tenants{home: t.cloneForReading()}, s.tokens.clone()
	return Keyspace{&Machine{state: &s}, k.tenant}
}

// Tenant returns the keyspace's tenant, if that exists.
func (k Keyspace) Tenant() (t Tenant, exists bool) {
	k.view(func(s scope) { t, exists = s.exported() })
	return t, exists
}

// Usage is how much a tenant holds. Bytes include fixed overheads.
type Usage struct {
	Keys         int64
	Bytes        int64 // of keys and leases: what the quota bounds
	QuotaBytes   int64
	Leases       int64
	Caches       int64
	HistoryBytes int64
	ReceiptBytes int64 // of the dedup table
	DedupFull    bool  // the dedup table refuses some credential's writes with a new request id
}

// Usage returns how much the tenant holds now.
func (k Keyspace) Usage() (usage Usage) {
	k.view(func(s scope) { usage = s.usage() })
	return usage
}

func (s scope) usage() Usage {
	usage := Usage{
		Keys:         int64(s.keys.Len()),
		Bytes:        s.leases.LiveBytes(),
		QuotaBytes:   s.quota(),
		Leases:       int64(s.leases.Len()),
		Caches:       int64(s.caches.Len()),
		HistoryBytes: s.keys.HistoryBytes(),
	}
	if s.dedup != nil {
		usage.ReceiptBytes, usage.DedupFull = s.dedup.Bytes(), s.dedup.Full(s.dedupLimit())
	}
	return usage
}

// Leases returns up to limit visible leases, by id, each with its first key. Like
// an eventual read, it shows one that is overdue until the log has ended it.
func (k Keyspace) Leases(now int64, limit int, visible func(owner int64) bool) (leases []*pb.Lease) {
	k.view(func(s scope) {
		for _, l := range s.leases.All() {
			if len(leases) == limit {
				break
			}
			if visible(l.Owner) {
				leases = append(leases, s.leases.Show(l, max(now, s.now), 1))
			}
		}
	})
	return leases
}

// LeaseOf returns the lease of a key, or 0.
func (k Keyspace) LeaseOf(key string) (id int64) {
	k.view(func(s scope) { id = s.keys.Get([]byte(key)).Lifetime().Lease })
	return id
}

// LeaseReaches reports whether a lease has a key with a given prefix.
func (k Keyspace) LeaseReaches(id int64, prefix string) (reaches bool) {
	k.view(func(s scope) {
		first := s.keys.Leased(id, prefix, 1)
		reaches = len(first) > 0 && strings.HasPrefix(first[0].Key(), prefix)
	})
	return reaches
}

// Mark is a place in history. All changes up to Version are behind it, and the
// first N of the next version. Mark{Version: v} is "after v".
type Mark struct {
	Version int64
	N       int
}

// Compacted returns the earliest version whose events a new watch may ask for. The earlier ones
// have been compacted or trimmed. [Keyspace.Events] does not look at compaction, so a watch that
// has started goes on.
func (k Keyspace) Compacted() (version int64) {
	k.view(func(s scope) { version = s.keys.Compacted() })
	return version
}

// Events returns the next events in a range of keys, and the mark to go on from.
// It stops between versions, where next.N is 0, unless one version is too much
// for a call. At the end of history next is after the current version; a mark at
// or past that comes back as it is. If history was trimmed past from, ok is false.
func (k Keyspace) Events(from Mark, keys *pb.KeyRange, withPrevious bool) (events []*pb.Event, next Mark, ok bool) {
	end := mvcc.Mark(from)
	k.view(func(s scope) { events, end, ok = s.keys.Events(end, mvcc.RangeSpan(keys), withPrevious) })
	return events, Mark(end), ok
}

// Changes is [Keyspace.Events] with the time and the credential of each.
func (k Keyspace) Changes(from Mark, keys *pb.KeyRange) (changes []*pb.Change, next Mark, ok bool) {
	end := mvcc.Mark(from)
	k.view(func(s scope) { changes, end, ok = s.keys.Changes(end, mvcc.RangeSpan(keys)) })
	return changes, Mark(end), ok
}

// VersionAt returns the version at which the keys were as at a cluster time, if that is not before
// earliest. It goes through history, so call it on a clone.
func (k Keyspace) VersionAt(at, now int64) (version, earliest int64) {
	k.view(func(s scope) { version, earliest = s.keys.VersionAt(at, now) })
	return version, earliest
}

// ChangedKeys walks history as [Keyspace.Events] does, but only names the key and
// version of each change. It holds the machine's lock: visit must be quick, and
// must not call the machine. A key shares memory with its value, so copy one to keep it.
func (k Keyspace) ChangedKeys(from Mark, visit func(key string, version int64)) (next Mark, ok bool) {
	end := mvcc.Mark(from)
	k.view(func(s scope) { end, ok = s.keys.ChangedKeys(end, visit) })
	return Mark(end), ok
}

// ChangedRanges is [Keyspace.ChangedKeys] for telling whom changes may concern. It names many keys
// that were removed together only by the first and the last, and can often go on where such a removal
// has just trimmed history. Nodes may group the same changes differently.
func (k Keyspace) ChangedRanges(from Mark, visit func(first, last string, version int64)) (next Mark, ok bool) {
	end := mvcc.Mark(from)
	k.view(func(s scope) { end, ok = s.keys.ChangedRanges(end, visit) })
	return Mark(end), ok
}
