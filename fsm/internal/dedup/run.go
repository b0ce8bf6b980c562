package dedup

import (
	"cmp"
	"math"
	"slices"
	"strings"
)

// maxRunRecords is the length at which a run is split. It bounds what a request may have to
// move or copy, in whatever order its client's sequences come.
const maxRunRecords = 512

// clientID is a client under one credential.
type clientID struct {
	owner int64
	name  string
}

// record is the result of a request or, at floorSequence, a client's floor.
type record struct {
	sequence    uint64
	timeUS      int64
	fingerprint uint64
	result      []byte
	floor       uint64 // the client has confirmed every lower sequence
	reserve     pool   // the one that it is in, or general
}

// pool returns the one that it counts towards.
func (r *record) pool() pool {
	if r.reserve == general && len(r.result) > SmallResultBytes {
		return large
	}
	return r.reserve
}

// run is consecutive records of one client, in order of sequence. Most clients have just one.
// A record belongs in the first of its client's runs whose last sequence is not below its own.
type run struct {
	runKey
	records  []record // never empty in a table
	skipped  int      // at least as many places as their array has before them
	oldestUS int64    // the earliest time among them
	writer   *writer  // of the one table that may change it in place
}

// writer is a table's identity until it is next cloned. It has a size, so each has its own address.
type writer struct{ _ byte }

type runKey struct {
	client clientID
	last   uint64 // the highest sequence that the run may hold
}

func (a runKey) less(b runKey) bool {
	if a.client.owner != b.client.owner {
		return a.client.owner < b.client.owner
	}
	if order := strings.Compare(a.client.name, b.client.name); order != 0 {
		return order < 0
	}
	return a.last < b.last
}

// ageKey orders runs so that the first has the first record by time, client and sequence.
type ageKey struct {
	oldestUS int64
	runKey
}

func (a ageKey) less(b ageKey) bool {
	return a.oldestUS < b.oldestUS || a.oldestUS == b.oldestUS && a.runKey.less(b.runKey)
}

// search returns where a sequence is in r, or would go. A nil run is empty.
func (r *run) search(sequence uint64) (i int, found bool) {
	switch {
	case r == nil:
		return 0, false
	case sequence <= r.records[0].sequence: // as for a floor
		return 0, sequence == r.records[0].sequence
	case sequence > r.records[len(r.records)-1].sequence: // as for most new requests
		return len(r.records), false
	}
	// Most runs have no gap near their start, which is where a floor rises to.
	if i := 1 + sequence - r.records[1].sequence; i < uint64(len(r.records)) && r.records[i].sequence == sequence {
		return int(i), true
	}
	return slices.BinarySearchFunc(r.records, sequence, func(rec record, sequence uint64) int { return cmp.Compare(rec.sequence, sequence) })
}

// earliest returns the earliest time of any record, given that none is before atLeastUS.
func earliest(records []record, atLeastUS int64) int64 {
	timeUS := int64(math.MaxInt64)
	for i := 0; i < len(records) && timeUS > atLeastUS; i++ {
		timeUS = min(timeUS, records[i].timeUS)
	}
	return timeUS
}

// runFor returns the run in which a sequence belongs, or nil if that would be a new one.
func (t *Table) runFor(client clientID, sequence uint64) *run {
	if r := t.recent; r != nil && r.client == client && sequence <= r.last {
		return r
	}
	key, r, ok := t.runs.Ceiling(runKey{client, sequence})
	if !ok || key.client != client {
		return nil
	}
	if sequence == floorSequence {
		t.recent = r
	}
	return r
}

// insert adds a record in place of r.records[from:to]. If r is nil, it starts the client's last run.
func (t *Table) insert(client clientID, r *run, from, to int, added record) {
	t.account(client, &added, +1)
	if r == nil {
		t.addRun(runKey{client, math.MaxUint64}, []record{added})
		return
	}
	r = t.writable(r)
	t.release(client, r.records[from:to])
	if from == 0 && to > 1 { // a floor may rise with every request, and must not move the records above it
		clear(r.records[:to-1])
		r.records, r.skipped, to = r.records[to-1:], r.skipped+to-1, 1
	}
	r.records = slices.Replace(r.records, from, to, added)
	if len(r.records) == maxRunRecords {
		lower := slices.Clone(r.records[:maxRunRecords/2])
		r.records = slices.Delete(r.records, 0, len(lower))
		t.addRun(runKey{client, lower[len(lower)-1].sequence}, lower)
	}
	t.settle(r, min(r.oldestUS, added.timeUS))
}

// remove drops r.records[from:to].
func (t *Table) remove(r *run, from, to int) {
	t.release(r.client, r.records[from:to])
	if to-from == len(r.records) {
		t.runs.Delete(r.runKey)
		t.byAge.Delete(ageKey{r.oldestUS, r.runKey})
		t.freeSpareRoom() // lest it keep r alive
		t.recent = nil
		return
	}
	r = t.writable(r)
	r.records = slices.Delete(r.records, from, to)
	t.settle(r, r.oldestUS)
}

func (t *Table) addRun(key runKey, records []record) {
	r := &run{runKey: key, records: records, oldestUS: earliest(records, math.MinInt64), writer: t.writer}
	t.runs.Set(key, r)
	t.byAge.Set(ageKey{r.oldestUS, key}, struct{}{})
	t.recent = nil
}

// writable returns r, or the copy that replaces it if a clone shares it.
func (t *Table) writable(r *run) *run {
	if r.writer != t.writer {
		r = &run{runKey: r.runKey, records: slices.Clone(r.records), oldestUS: r.oldestUS, writer: t.writer}
		t.runs.Set(r.runKey, r)
		t.recent = nil
	}
	return r
}

// settle brings the age of a changed run up to date, given that it has no record from before
// atLeastUS.
func (t *Table) settle(r *run, atLeastUS int64) {
	if oldestUS := earliest(r.records, atLeastUS); oldestUS != r.oldestUS {
		t.byAge.Delete(ageKey{r.oldestUS, r.runKey})
		t.byAge.Set(ageKey{oldestUS, r.runKey}, struct{}{})
		r.oldestUS = oldestUS
	}
	if r != t.changed {
		t.freeSpareRoom()
		t.changed = r
	}
}

// freeSpareRoom keeps memory near the size that the table counts. It waits until the table turns
// to another run, since a client that confirms its results mostly goes on to fill their room.
func (t *Table) freeSpareRoom() {
	if r := t.changed; r != nil && r.skipped+cap(r.records) > 4*len(r.records) {
		r.records, r.skipped = slices.Clone(r.records), 0
	}
	t.changed = nil
}
