package fsm

import (
	"bufio"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/quorate-kv/quorate/fsm/internal/mvcc"
	"github.com/quorate-kv/quorate/internal/wire"
	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// maxRecordBytes keeps a damaged length from claiming all memory. The largest
// true record is a result of the largest size in the dedup table.
const maxRecordBytes = 2 * pb.MaxMessageBytes

// Restore replaces the state with a snapshot from [Machine.WriteTo], which must
// be all that r holds. On an error the state is as it was.
func (m *Machine) Restore(r io.Reader) error {
	s := newState()
	l := loader{scope: s.in(s.tenants.home)}
	if err := l.readAll(bufio.NewReaderSize(r, snapshotBufferBytes)); err != nil {
		return fmt.Errorf("restore snapshot: record %d: %w", l.count, err)
	}
	s.retireRevoked()
	s.reindexAll()
	m.mu.Lock()
	defer m.mu.Unlock()
	m.state = s
	return nil
}

// loader builds a state from records, and checks what the state relies on.
type loader struct {
	scope                  // of the tenant whose records are being read
	keyLoader *mvcc.Loader // for that tenant; set by the header
	count     uint64       // of the records loaded

	encoded []byte
	decoder wire.Decoder
	record  logv1.Record
}

// next reads a record that lasts until the next call, so the state must copy what it keeps.
func (l *loader) next(r *bufio.Reader) (*logv1.Record, error) {
	size, err := binary.ReadUvarint(r)
	if err != nil {
		return nil, err
	}
	if size > maxRecordBytes {
		return nil, damaged(fmt.Errorf("a length of %d bytes has exceeded the limit of %d", size, maxRecordBytes))
	}
	l.encoded = slices.Grow(l.encoded[:0], int(size))[:size]
	if _, err := io.ReadFull(r, l.encoded); err != nil {
		return nil, err
	}
	l.decoder.Reset()
	l.record.Reset()
	return &l.record, damaged(l.decoder.Record(l.encoded, &l.record))
}

func (l *loader) readAll(r *bufio.Reader) error {
	for ; ; l.count++ {
		record, err := l.next(r)
		if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
			return fmt.Errorf("the snapshot is truncated: %w", io.ErrUnexpectedEOF)
		}
		if err != nil {
			return err
		}
		if (l.count == 0) != (record.GetHeader() != nil) {
			return damaged(errors.New("there must be one header, at the start"))
		}
		if end, ok := record.GetKind().(*logv1.Record_End); ok {
			return l.finish(end.End, r)
		}
		if err := l.load(record); err != nil {
			return err
		}
	}
}

func (l *loader) finish(count uint64, rest *bufio.Reader) error {
	if count != l.count {
		return damaged(fmt.Errorf("it should have %d records", count))
	}
	for _, t := range l.tokens.byID.All() {
		if l.tenants.get(t.GetTenant()) == nil {
			return damaged(fmt.Errorf("the tenant of token %d is missing", t.GetId()))
		}
	}
	// Reading to the end also lets a reader that verifies a checksum speak.
	switch _, err := rest.ReadByte(); {
	case err == nil:
		return damaged(errors.New("there is more after its end"))
	case !errors.Is(err, io.EOF):
		return err
	}
	return nil
}

func (l *loader) load(record *logv1.Record) error {
	switch kind := record.GetKind().(type) {
	case *logv1.Record_Header:
		return l.loadHeader(kind.Header)
	case *logv1.Record_Lease:
		return damaged(l.leases.Load(kind.Lease, l.lastID))
	case *logv1.Record_Entry:
		return damaged(cmp.Or(l.keyLoader.Entry(kind.Entry), l.leases.CheckEntry(kind.Entry)))
	case *logv1.Record_Change:
		return damaged(l.keyLoader.Change(kind.Change))
	case *logv1.Record_CompactedVersion:
		return damaged(l.keyLoader.Compacted(kind.CompactedVersion))
	case *logv1.Record_Receipt:
		return damaged(l.dedup.Load(kind.Receipt))
	case *logv1.Record_Token:
		l.tokens.add(proto.CloneOf(kind.Token))
	case *logv1.Record_Cache:
		l.loadCache(kind.Cache)
	case *logv1.Record_Tenant:
		return damaged(l.loadTenant(kind.Tenant))
	default:
		return errors.New("unknown kind of record: upgrade this node")
	}
	return nil
}

func (l *loader) loadHeader(h *logv1.SnapshotHeader) (err error) {
	if h.GetFormat() != snapshotFormat {
		return fmt.Errorf("format %d is not this release's %d: upgrade this node", h.GetFormat(), snapshotFormat)
	}
	if err := checkFeatureLevel(h.GetSettings().GetFeatureLevel()); err != nil {
		return err
	}
	l.index, l.now = h.GetIndex(), h.GetTimeUs()
	l.lastID, l.lastFrozenID, l.foundedUS = h.GetLastId(), h.GetLastFrozenId(), h.GetFoundedUs()
	l.settings = defaultSettings.changed(h.GetSettings())
	l.keyLoader, err = l.keys.Load(h.GetVersion(), h.GetTrimmedVersion())
	return damaged(err)
}

func (l *loader) loadTenant(stored *logv1.StoredTenant) (err error) {
	t := newTenant(stored)
	if t.id <= l.id || t.id > l.lastID || t.quotaBytes < 1 || l.tenants.byName[t.name] != nil {
		return fmt.Errorf("tenant %d is repeated, out of place, or has no quota", t.id)
	}
	l.keyLoader, err = t.keys.Load(l.version(), stored.GetTrimmedVersion())
	l.tenants.add(t)
	l.tenant = t
	return err
}

// damaged blames an error, if there is one, on the snapshot.
func damaged(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("the snapshot is damaged: %w", err)
}
