package lease

import (
	"cmp"
	"fmt"
	"iter"

	"github.com/quorate-kv/quorate/fsm/internal/mvcc"
	"github.com/quorate-kv/quorate/fsm/internal/ordered"
	"github.com/quorate-kv/quorate/fsm/internal/refuse"
	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// leaseBytes is what a lease counts towards the quota, which so bounds their number.
const leaseBytes = 128

// Lease is a countdown that keys can share.
type Lease struct {
	ID         int64
	TTLMillis  int64
	Owner      int64 // the credential that granted it
	Chosen     bool  // a client chose the id
	frozen     bool  // with a chosen id: see Frozen
	deadlineUS int64
}

// Frozen reports whether the lease is from before [Lessor.RestartAll], which was when the cluster
// had given out the ids up to lastFrozenID.
func (l Lease) Frozen(lastFrozenID int64) bool {
	if l.Chosen {
		return l.frozen
	}
	return l.ID <= lastFrozenID
}

// Overdue reports whether the lease has run out.
func (l Lease) Overdue(now int64) bool { return l.deadlineUS <= now }

// deadlineKey orders leases by their deadlines.
type deadlineKey struct{ deadlineUS, id int64 }

func (a deadlineKey) less(b deadlineKey) bool {
	return a.deadlineUS < b.deadlineUS || a.deadlineUS == b.deadlineUS && a.id < b.id
}

// Lessor holds the leases of a store's keys.
type Lessor struct {
	keys       *mvcc.Store
	byID       ordered.Map[int64, Lease]
	byDeadline ordered.Map[deadlineKey, struct{}]
}

// NewLessor returns a lessor without leases.
func NewLessor(keys *mvcc.Store) *Lessor {
	return &Lessor{keys, ordered.NewMap[int64, Lease](cmp.Less[int64]), ordered.NewMap[deadlineKey, struct{}](deadlineKey.less)}
}

// Clone returns an independent copy, for a clone of its store.
func (le *Lessor) Clone(keys *mvcc.Store) *Lessor {
	return &Lessor{keys, le.byID.Clone(), le.byDeadline.Clone()}
}

// Len returns the number of leases.
func (le *Lessor) Len() int { return le.byID.Len() }

// Rows counts what every index holds, so that a test can see one leak.
func (le *Lessor) Rows() int { return le.byID.Len() + le.byDeadline.Len() }

// LiveBytes returns what the quota bounds: the size of the leases and of the store's live keys.
func (le *Lessor) LiveBytes() int64 { return le.keys.Bytes() + int64(le.Len())*leaseBytes }

// All yields the leases by id.
func (le *Lessor) All() iter.Seq2[int64, Lease] { return le.byID.All() }

// From yields the leases from an id on.
func (le *Lessor) From(id int64) iter.Seq2[int64, Lease] { return le.byID.Ascend(id) }

// Get returns a lease, overdue or not.
func (le *Lessor) Get(id int64) (Lease, bool) { return le.byID.Get(id) }

// Live returns a lease that a logged command may use. An overdue one is as good as gone.
func (le *Lessor) Live(id, now int64) (Lease, *logv1.Refusal) {
	l, ok := le.Get(id)
	if !ok || l.Overdue(now) {
		return Lease{}, refuse.LeaseNotFound.With(id)
	}
	return l, nil
}

// CheckRoom refuses another lease if it would not fit in the quota.
func (le *Lessor) CheckRoom(quotaBytes int64) *logv1.Refusal {
	if wanted := le.LiveBytes() + leaseBytes; wanted > quotaBytes {
		return refuse.OverQuota.With(wanted, quotaBytes)
	}
	return nil
}

// Start starts the countdown of a new lease, or restarts that of a known one.
func (le *Lessor) Start(l Lease, now int64) Lease {
	l.deadlineUS = Deadline(now, l.TTLMillis)
	le.set(l)
	return l
}

// RestartAll restarts every countdown for the last time.
func (le *Lessor) RestartAll(now int64) {
	for _, l := range le.byID.Clone().All() {
		l.frozen = l.Chosen
		le.Start(l, now)
	}
}

// Revoke ends a lease, and deletes its keys under one version.
func (le *Lessor) Revoke(l Lease, now int64) {
	batch := le.keys.Begin(now)
	batch.RemoveAll(pb.EventType_EVENT_TYPE_DELETE, le.keys.OfLease(l.ID))
	batch.Commit()
	le.drop(l)
}

func (le *Lessor) set(l Lease) {
	if old, ok := le.byID.Set(l.ID, l); ok {
		le.byDeadline.Delete(deadlineKey{old.deadlineUS, old.ID})
	}
	le.byDeadline.Set(deadlineKey{l.deadlineUS, l.ID}, struct{}{})
}

func (le *Lessor) drop(l Lease) {
	le.byID.Delete(l.ID)
	le.byDeadline.Delete(deadlineKey{l.deadlineUS, l.ID})
}

// Show returns a lease as the API shows it at the given time, with up to maxKeys of its keys.
func (le *Lessor) Show(l Lease, now int64, maxKeys int) *pb.Lease {
	shown := &pb.Lease{Id: l.ID, TtlMs: l.TTLMillis, TtlLeftMs: millisLeft(l.deadlineUS, now), KeyCount: le.keys.CountLeased(l.ID)}
	if maxKeys > 0 {
		for _, e := range le.keys.Leased(l.ID, "", maxKeys) {
			shown.Keys = append(shown.Keys, []byte(e.Key()))
		}
	}
	return shown
}

// Records yields the lessor's part of a snapshot.
func (le *Lessor) Records(yield func(*logv1.Record) bool) {
	for _, l := range le.All() {
		stored := &logv1.StoredLease{Id: l.ID, TtlMs: l.TTLMillis, DeadlineUs: l.deadlineUS, Owner: l.Owner, Chosen: l.Chosen, Frozen: l.frozen}
		if !yield(&logv1.Record{Kind: &logv1.Record_Lease{Lease: stored}}) {
			return
		}
	}
}

// Load adds a lease from a snapshot, in which no id that the cluster gave out is above lastID.
func (le *Lessor) Load(stored *logv1.StoredLease, lastID int64) error {
	id := stored.GetId()
	if _, twice := le.Get(id); twice || id == 0 || !stored.GetChosen() && (id < 1 || id > lastID) {
		return fmt.Errorf("lease %d is repeated, or was never granted", id)
	}
	le.set(Lease{
		ID: id, TTLMillis: stored.GetTtlMs(), deadlineUS: stored.GetDeadlineUs(), Owner: stored.GetOwner(),
		Chosen: stored.GetChosen(), frozen: stored.GetFrozen(),
	})
	return nil
}

// CheckEntry refuses a live key from a snapshot if its lease is missing, or it has a TTL as well.
func (le *Lessor) CheckEntry(stored *logv1.StoredEntry) error {
	id := stored.GetLease()
	if _, ok := le.Get(id); id != 0 && (!ok || stored.GetTtlMs() != 0) {
		return fmt.Errorf("key %s cannot have lease %d", refuse.Quote(string(stored.GetKey())), id)
	}
	return nil
}
