package fsm

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"io"
	"iter"

	"github.com/quorate-kv/quorate/internal/wire"
	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
)

const (
	snapshotFormat = 1
	// snapshotBufferBytes is about how much of a snapshot is read or written at once.
	snapshotBufferBytes = 64 << 10
)

// WriteTo streams a snapshot of the state as it is at the call. Commands go on
// being applied meanwhile. Equal states give equal bytes.
func (m *Machine) WriteTo(w io.Writer) (int64, error) { return m.cloneState().writeTo(w) }

// Snapshot captures the state at once, to be written while the machine goes on.
func (m *Machine) Snapshot() io.WriterTo { return m.Clone() }

// Hash returns the SHA-256 of a snapshot, and the log entry that it stands at.
func (m *Machine) Hash() (index uint64, hash []byte) {
	s, digest := m.cloneState(), sha256.New()
	_, _ = s.writeTo(digest) // a hash takes every write
	return s.index, digest.Sum(nil)
}

func (s *state) writeTo(w io.Writer) (written int64, err error) {
	var buf, encoded []byte
	for record := range s.records {
		encoded = wire.AppendRecord(encoded[:0], record)
		buf = append(binary.AppendUvarint(buf, uint64(len(encoded))), encoded...)
		if _, last := record.GetKind().(*logv1.Record_End); !last && len(buf) < snapshotBufferBytes {
			continue
		}
		n, err := w.Write(buf)
		if buf, written = buf[:0], written+int64(n); err != nil {
			return written, fmt.Errorf("write snapshot: %w", err)
		}
	}
	return written, nil
}

// records yields all of a snapshot. Each record lasts until the next, and their order is part of the format.
func (s *state) records(yield func(*logv1.Record) bool) {
	header := &logv1.SnapshotHeader{
		Format:         snapshotFormat,
		Index:          s.index,
		TimeUs:         s.now,
		Version:        s.version(),
		LastId:         s.lastID,
		LastFrozenId:   s.lastFrozenID,
		FoundedUs:      s.foundedUS,
		TrimmedVersion: s.tenants.home.keys.Trimmed(),
		Settings:       s.settings.stored(),
	}
	if !yield(&logv1.Record{Kind: &logv1.Record_Header{Header: header}}) {
		return
	}
	count := uint64(1)
	parts := []iter.Seq[*logv1.Record]{s.tokens.records}
	for t := range s.tenants.all() {
		parts = append(parts, t.ownRecord, t.cacheRecords, t.leases.Records, t.keys.Records, t.dedup.Records)
	}
	for _, part := range parts {
		for record := range part {
			if !yield(record) {
				return
			}
			count++
		}
	}
	yield(&logv1.Record{Kind: &logv1.Record_End{End: count}})
}

// ownRecord yields the record that starts a tenant's data. The header does that for the default tenant.
func (t *tenant) ownRecord(yield func(*logv1.Record) bool) {
	if t.id != 0 {
		yield(&logv1.Record{Kind: &logv1.Record_Tenant{Tenant: t.stored()}})
	}
}
