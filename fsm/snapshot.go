package fsm

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"io"

	"google.golang.org/protobuf/proto"

	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
)

const (
	snapshotFormat = 1
	// snapshotBufferBytes is about how much of a snapshot is read or written at once.
	snapshotBufferBytes = 64 << 10
)

// WriteTo streams a snapshot of the state as it is at the call. Commands go on
// being applied meanwhile. Equal states give equal bytes.
func (m *Machine) WriteTo(w io.Writer) (int64, error) { return m.freeze().writeTo(w) }

// Snapshot captures the state at once, to be written while the machine goes on.
func (m *Machine) Snapshot() io.WriterTo { return m.Clone() }

// Hash returns the SHA-256 of a snapshot, and the log entry that it stands at.
func (m *Machine) Hash() (index uint64, hash []byte) {
	s, digest := m.freeze(), sha256.New()
	_, _ = s.writeTo(digest) // a hash takes every write, and any record can be encoded
	return s.index, digest.Sum(nil)
}

func (s *state) writeTo(w io.Writer) (written int64, err error) {
	var (
		buf   []byte
		count uint64
	)
	write := func(record *logv1.Record, last bool) error {
		buf = binary.AppendUvarint(buf, uint64(proto.Size(record)))
		var err error
		buf, err = proto.MarshalOptions{Deterministic: true, UseCachedSize: true}.MarshalAppend(buf, record)
		if err == nil && (last || len(buf) >= snapshotBufferBytes) {
			var n int
			n, err = w.Write(buf)
			buf, written = buf[:0], written+int64(n)
		}
		if err != nil {
			return fmt.Errorf("write snapshot: %w", err)
		}
		return nil
	}
	for record := range s.records {
		if err := write(record, false); err != nil {
			return written, err
		}
		count++
	}
	err = write(&logv1.Record{Kind: &logv1.Record_End{End: count}}, true)
	return written, err
}

// records yields all of a snapshot but its end.
func (s *state) records(yield func(*logv1.Record) bool) {
	if !yield(&logv1.Record{Kind: &logv1.Record_Header{Header: &logv1.SnapshotHeader{
		Format:         snapshotFormat,
		Index:          s.index,
		TimeUs:         s.now,
		Version:        s.version,
		LastId:         s.lastID,
		LastFrozenId:   s.lastFrozenID,
		TrimmedVersion: s.history.trimmed,
		Settings:       s.settings.stored(),
	}}}) {
		return
	}
	for _, t := range s.tokens.byID.all() {
		if !yield(&logv1.Record{Kind: &logv1.Record_Token{Token: t}}) {
			return
		}
	}
	for _, c := range s.caches.all() {
		stored := &logv1.StoredCache{Id: c.ID, TtlMs: c.ttlMS, DeadlineUs: c.deadlineUS, Owner: c.owner, Prefix: []byte(c.Prefix)}
		if !yield(&logv1.Record{Kind: &logv1.Record_Cache{Cache: stored}}) {
			return
		}
	}
	for _, l := range s.keys.leases.all() {
		stored := &logv1.StoredLease{Id: l.id, TtlMs: l.ttlMS, DeadlineUs: l.deadlineUS, Owner: l.owner}
		if !yield(&logv1.Record{Kind: &logv1.Record_Lease{Lease: stored}}) {
			return
		}
	}
	for _, e := range s.keys.entries.all() {
		if !yield(&logv1.Record{Kind: &logv1.Record_Entry{Entry: storeEntry(e)}}) {
			return
		}
	}
	for c := range s.history.changes.from(Mark{Version: s.history.trimmed}) {
		stored := &logv1.StoredChange{
			Version: c.version(),
			TimeUs:  c.timeUS,
			Type:    c.kind,
			Before:  storeEntry(c.before),
			After:   storeEntry(c.after),
		}
		if !yield(&logv1.Record{Kind: &logv1.Record_Change{Change: stored}}) {
			return
		}
	}
	for id, r := range s.receipts.byID.all() {
		stored := &logv1.StoredReceipt{
			Client:        []byte(id.client.name),
			Owner:         id.client.owner,
			Sequence:      id.sequence,
			TimeUs:        r.timeUS,
			Fingerprint:   r.fingerprint,
			Result:        r.result,
			LowestAwaited: r.floor,
		}
		if !yield(&logv1.Record{Kind: &logv1.Record_Receipt{Receipt: stored}}) {
			return
		}
	}
}

func storeEntry(e *entry) *logv1.StoredEntry {
	if e == nil {
		return nil
	}
	return &logv1.StoredEntry{
		Key:           []byte(e.key),
		Value:         e.value,
		Version:       e.version,
		CreateVersion: e.createVersion,
		Writes:        e.writes,
		ModifiedUs:    e.modifiedUS,
		TtlMs:         e.ttlMS,
		DeadlineUs:    e.deadlineUS,
		Lease:         e.lease,
		Meta:          e.meta,
		Flags:         e.flags,
	}
}

func loadEntry(e *logv1.StoredEntry) *entry {
	if e == nil {
		return nil
	}
	life := lifetime{ttlMS: e.GetTtlMs(), deadlineUS: e.GetDeadlineUs(), lease: e.GetLease()}
	return &entry{
		key:           string(e.GetKey()),
		value:         e.GetValue(),
		version:       e.GetVersion(),
		createVersion: e.GetCreateVersion(),
		writes:        e.GetWrites(),
		modifiedUS:    e.GetModifiedUs(),
		extras:        newExtras(life, e.GetMeta(), e.GetFlags()),
	}
}
