package dedup

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"

	"github.com/quorate-kv/quorate/fsm/internal/ordered"
	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
)

const (
	// SmallResultBytes is the size of a result that there is always room for. So large ones
	// cannot crowd out renewals, deletes and other ordinary writes.
	SmallResultBytes = 16 << 10
	// LifeUS is how long a result is kept if nobody confirms it.
	LifeUS = 5 * 60 * 1_000_000

	// Under FirstCome, maxBytes is the size at which the table takes no new request.
	maxBytes = 256 << 20
	// maxLargeBytes is the part of that which results that are not small may take.
	maxLargeBytes = maxBytes / 2
	// reserveBytes is kept beyond both for requests that let others be confirmed.
	reserveBytes = 64 << 20
	// overheadBytes is what a record costs beyond its client and result. It decides what
	// commands do, so it is part of the log's format.
	overheadBytes = 192
	// floorSequence files a client's floor among its results. Requests count from 1.
	floorSequence = 0
)

// Table is the dedup table.
type Table struct {
	runs       ordered.Map[runKey, *run]
	byAge      ordered.Map[ageKey, struct{}]
	bytes      int64
	largeBytes int64 // of those
	accounts   accounts
	retired    ordered.Map[int64, struct{}] // revoked credentials that have records

	writer *writer
	recent *run // nil, or the first run of some client: its requests tend to come together
	// changed is nil, or the last run that was changed in place. No other has much spare room.
	changed *run
}

// New returns an empty table.
func New() *Table {
	return &Table{
		runs: ordered.NewMap[runKey, *run](runKey.less), byAge: ordered.NewMap[ageKey, struct{}](ageKey.less),
		accounts: newAccounts(), retired: ordered.NewMap[int64, struct{}](cmp.Less[int64]), writer: new(writer),
	}
}

// Clone returns an independent copy, in constant time.
func (t *Table) Clone() *Table {
	t.freeSpareRoom()
	t.writer = new(writer)
	return &Table{
		runs: t.runs.Clone(), byAge: t.byAge.Clone(), bytes: t.bytes, largeBytes: t.largeBytes,
		accounts: t.accounts.clone(), retired: t.retired.Clone(), writer: new(writer),
	}
}

// Bytes returns the table's size.
func (t *Table) Bytes() int64 { return t.bytes }

// Rows counts the records, and what is indexed without a run, so that a test can see a leak.
func (t *Table) Rows() int {
	rows := t.byAge.Len() - t.runs.Len()
	for _, r := range t.runs.All() {
		rows += len(r.records)
	}
	return rows
}

// account adds a record to the totals or, with a sign of -1, takes it off.
func (t *Table) account(client clientID, rec *record, sign int64) {
	size := sign * int64(overheadBytes+len(client.name)+len(rec.result))
	if t.bytes += size; len(rec.result) > SmallResultBytes {
		t.largeBytes += size
	}
	if !t.accounts.charge(client.owner, rec.pool(), size, t.writer) {
		t.retired.Delete(client.owner)
	}
}

func (t *Table) release(client clientID, records []record) {
	for i := range records {
		t.account(client, &records[i], -1)
	}
}

// clientOf returns a client's id, without copying a name that it has just seen.
func (t *Table) clientOf(owner int64, name []byte) clientID {
	if t.recent != nil && t.recent.client.name == string(name) {
		return clientID{owner, t.recent.client.name}
	}
	return clientID{owner, string(name)}
}

// get returns a record that lasts until the next change, or nil.
func (t *Table) get(client clientID, sequence uint64) *record {
	r := t.runFor(client, sequence)
	if i, found := r.search(sequence); found {
		return &r.records[i]
	}
	return nil
}

func (t *Table) set(client clientID, rec record) {
	r := t.runFor(client, rec.sequence)
	if i, found := r.search(rec.sequence); found {
		t.insert(client, r, i, i+1, rec)
	} else {
		t.insert(client, r, i, i, rec)
	}
}

// raiseFloor drops the results that a request confirms, and returns its client's floor.
func (t *Table) raiseFloor(r *Request) (floor uint64) {
	first := t.runFor(r.client, floorSequence)
	if first != nil {
		floor = first.records[0].floor // which is 0 in a result
	}
	if r.lowestAwaited <= max(floor, 1) {
		return floor
	}
	// The old floor goes with the results, and the new one takes the place of the first.
	raised := record{sequence: floorSequence, timeUS: r.now, floor: r.lowestAwaited}
	replaces := first != nil && first.records[0].sequence < r.lowestAwaited
	if replaces {
		raised.reserve = first.records[0].reserve
	}
	for ; first != nil && first.last < r.lowestAwaited; first = t.runFor(r.client, floorSequence) {
		t.remove(first, 0, len(first.records))
	}
	// A floor that stands in for no dropped result can be left out, and nothing runs twice.
	if replaces || t.roomForFloor(r) {
		below, _ := first.search(r.lowestAwaited)
		t.insert(r.client, first, 0, below, raised)
	}
	return r.lowestAwaited
}

// outlived reports whether a record written at the given time may be gone. The
// same test drops records and refuses late copies, so none slips between the two.
func outlived(timeUS, now int64) bool { return timeUS < now-LifeUS }

// Oldest returns when the oldest record was written, if there is one.
func (t *Table) Oldest() (timeUS int64, ok bool) {
	at, _, ok := t.byAge.First()
	return at.oldestUS, ok
}

// DropOld drops up to limit records that have outlived their time, in order of time, client
// and sequence.
func (t *Table) DropOld(now int64, limit int) {
	for range limit {
		at, _, ok := t.byAge.First()
		if !ok || !outlived(at.oldestUS, now) {
			return
		}
		r, _ := t.runs.Get(at.runKey)
		i := slices.IndexFunc(r.records, func(rec record) bool { return rec.timeUS == at.oldestUS })
		t.remove(r, i, i+1)
	}
}

// Records yields the table's part of a snapshot. Each record lasts until the next.
func (t *Table) Records(yield func(*logv1.Record) bool) {
	stored := new(logv1.StoredReceipt)
	out := &logv1.Record{Kind: &logv1.Record_Receipt{Receipt: stored}}
	for key, r := range t.runs.All() {
		stored.Owner, stored.Client = key.client.owner, append(stored.Client[:0], key.client.name...)
		for _, rec := range r.records {
			stored.Sequence, stored.TimeUs, stored.Fingerprint = rec.sequence, rec.timeUS, rec.fingerprint
			stored.Result, stored.LowestAwaited, stored.Reserve = rec.result, rec.floor, uint32(rec.reserve)
			if !yield(out) {
				return
			}
		}
	}
}

// Load adds a copy of a record from a snapshot.
func (t *Table) Load(s *logv1.StoredReceipt) error {
	if s.GetReserve() > uint32(admin) {
		return fmt.Errorf("the dedup table has no reserve %d", s.GetReserve())
	}
	t.set(t.clientOf(s.GetOwner(), s.GetClient()), record{
		sequence: s.GetSequence(), timeUS: s.GetTimeUs(), fingerprint: s.GetFingerprint(),
		result: bytes.Clone(s.GetResult()), floor: s.GetLowestAwaited(), reserve: pool(s.GetReserve()),
	})
	return nil
}
