package dedup

import (
	"cmp"

	"github.com/quorate-kv/quorate/fsm/internal/ordered"
)

// Limit is the size of a table's general pool. The sizes of the others follow from it.
type Limit int64

const (
	// FirstCome is in place of a limit at feature level 0, where the table has no shares.
	FirstCome Limit = 0
	// MaxLimit is the highest limit.
	MaxLimit Limit = maxBytes
)

// pool is a part of the table with a limit of its own. Its number is in snapshots.
type pool uint8

const (
	general pool = iota
	// The reserves take what the general pool has no room for.
	confirming // requests of a known client that is not far ahead of its confirmations
	leases     // renewals and revocations
	admin      // commands that only an admin may send
	large      // results that are not small, unless they are in a reserve
	pools
)

// poolDivisors give each pool's size as a part of the limit. Like the other numbers here, they
// decide what commands do, so they are part of the log's format.
var poolDivisors = [pools]int64{general: 1, confirming: 4, leases: 16, admin: 16, large: 2}

// ownBytes is what each credential may keep in each pool whatever others do. It does not count
// towards the pool's size.
const ownBytes = 16 << 10

func beyondOwn(bytes int64) int64 { return max(bytes-ownBytes, 0) }

// account is the size of one credential's records.
type account struct {
	owner  int64
	byPool [pools]int64
	writer *writer
}

// accounts has one for each credential that has a record.
type accounts struct {
	byOwner ordered.Map[int64, *account]
	shared  [pools]int64 // what they hold beyond their ownBytes
	recent  *account     // nil, or the last one charged, which no clone shares
}

func newAccounts() accounts {
	return accounts{byOwner: ordered.NewMap[int64, *account](cmp.Less[int64])}
}

func (a *accounts) clone() accounts {
	a.recent = nil
	return accounts{byOwner: a.byOwner.Clone(), shared: a.shared}
}

// held returns what a credential has in a pool.
func (a *accounts) held(owner int64, p pool) int64 {
	if a.recent != nil && a.recent.owner == owner {
		return a.recent.byPool[p]
	}
	if found, ok := a.byOwner.Get(owner); ok {
		return found.byPool[p]
	}
	return 0
}

// charge adds bytes, or takes them off, and reports whether the credential has any left.
func (a *accounts) charge(owner int64, p pool, bytes int64, w *writer) (inUse bool) {
	if a.recent == nil || a.recent.owner != owner {
		a.recent = a.writable(owner, w)
	}
	held := &a.recent.byPool
	a.shared[p] += beyondOwn(held[p]+bytes) - beyondOwn(held[p])
	if held[p] += bytes; held[p] > 0 || *held != [pools]int64{} {
		return true
	}
	a.byOwner.Delete(owner)
	a.recent = nil
	return false
}

func (a *accounts) writable(owner int64, w *writer) *account {
	old, ok := a.byOwner.Get(owner)
	if ok && old.writer == w {
		return old
	}
	own := &account{owner: owner, writer: w}
	if ok {
		own.byPool = old.byPool
	}
	a.byOwner.Set(owner, own)
	return own
}

// withinShare reports whether a credential has under seven eighths of what the others have left of
// a pool. So there is room for whoever has less, and as old records go, all who want more tend to
// equal parts.
func (a *accounts) withinShare(owner int64, p pool, limit Limit) bool {
	own := beyondOwn(a.held(owner, p))
	left := int64(limit)/poolDivisors[p] - (a.shared[p] - own)
	return own < left-left/8
}

// hasRoom reports whether a credential may add a small record to a pool.
func (a *accounts) hasRoom(owner int64, p pool, limit Limit) bool {
	return a.held(owner, p) < ownBytes || a.withinShare(owner, p, limit)
}

// Full reports whether the table refuses the ordinary requests of any credential.
func (t *Table) Full(limit Limit) bool {
	if limit == FirstCome {
		return t.bytes >= maxBytes
	}
	for owner := range t.accounts.byOwner.All() {
		if !t.accounts.hasRoom(owner, general, limit) {
			return true
		}
	}
	return false
}

// Retire marks the records of revoked credentials for [Table.DropRetired]. No request of theirs
// may ever reach the table again.
func (t *Table) Retire(revoked func(credential int64) bool) {
	for owner := range t.accounts.byOwner.All() {
		if revoked(owner) {
			t.retired.Set(owner, struct{}{})
		}
	}
}

// HasRetired reports whether [Table.DropRetired] has anything to drop.
func (t *Table) HasRetired() bool { return t.retired.Len() > 0 }

// DropRetired drops up to limit retired records, in order of credential, client and sequence.
func (t *Table) DropRetired(limit int) {
	for owner, _, ok := t.retired.First(); ok && limit > 0; owner, _, ok = t.retired.First() {
		_, r, _ := t.runs.Ceiling(runKey{client: clientID{owner: owner}})
		n := min(len(r.records), limit)
		t.remove(r, 0, n)
		limit -= n
	}
}
