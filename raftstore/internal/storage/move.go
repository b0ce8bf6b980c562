package storage

import (
	"context"
	"errors"
	"math"

	"github.com/hashicorp/raft"

	"github.com/quorate-kv/quorate/raftstore/internal/storage/logstore"
)

// One write copies about so much, since appends may be waiting for it.
const (
	copyChunkBytes   = 1 << 20
	copyChunkEntries = 4096
)

// MoveLog moves the log to a kind of store, unless it is there, and makes that choice final. The
// entries up to committed must be so. Only one goroutine may call it at a time.
//
// The log stays in use meanwhile. Writes wait only while the entries after committed are copied
// and the manifest is replaced. That replacement is the one step that decides: a crash leaves the
// whole log in the store that the manifest names, and Open empties the other.
func (d *Dir) MoveLog(ctx context.Context, kind LogStore, committed uint64) error {
	from, to := d.stores.log(), d.stores.byKind[kind]
	if from == to {
		return d.Manifest.setLogStore(kind)
	}
	if err := d.Missing(); err != nil {
		return err // the path may be another node's by now
	}
	if err := d.discard(to); err != nil {
		return err
	}
	write := func(entries []*raft.Log) error {
		return d.writer.writeDatabase(WriteAppend, func() error { return to.Append(entries) })
	}
	if kind == Segment {
		if err := d.files.Report(to.Open()); err != nil {
			return err
		}
		// Nothing else writes to these files yet, so nothing has to wait.
		write = func(entries []*raft.Log) error { return d.files.Report(to.Append(entries)) }
	}
	// The log may be trimmed meanwhile, which switchLog makes up for.
	if err := copyEntries(ctx, from, to, committed, write); err != nil && !errors.Is(err, raft.ErrLogNotFound) {
		return err
	}
	if err := d.switchLog(ctx, from, to); err != nil {
		return err
	}
	return d.discard(from)
}

// switchLog completes a copy of the log's committed entries, and makes it the log.
func (d *Dir) switchLog(ctx context.Context, from, to *logStore) (err error) {
	d.writer.mu.Lock()
	defer d.writer.mu.Unlock()
	deleteUpTo := func(last uint64) error {
		if first := to.Bounds().First; first == 0 || first > last {
			return nil
		}
		return d.writer.writeLocked(WriteDelete, to.fsyncs, func() error { return to.DeletePrefix(min(last, to.Bounds().Last.Index)) })
	}
	defer func() {
		if err != nil { // the log may yet lose its last entries, and no copy may go further than it does
			err = errors.Join(err, deleteUpTo(math.MaxUint64))
		}
	}()

	bounds := from.Bounds()
	if err := deleteUpTo(bounds.First - 1); err != nil { // all of them, if the log is empty
		return err
	}
	if err := copyEntries(ctx, from, to, bounds.Last.Index, func(entries []*raft.Log) error {
		return d.writer.writeLocked(WriteAppend, to.fsyncs, func() error { return to.Append(entries) })
	}); err != nil {
		return err
	}
	if err := d.writer.writeLocked(WriteManifest, manifestFsyncs, func() error { return d.Manifest.setLogStore(to.kind) }); err != nil {
		return err
	}
	d.stores.use(to.kind)
	return nil
}

// copyEntries passes to write, in chunks, the entries up to last that follow those of the copy.
func copyEntries(ctx context.Context, from, to logstore.Log, last uint64, write func([]*raft.Log) error) error {
	bounds := from.Bounds()
	next := bounds.First
	if copied := to.Bounds().Last.Index; copied > 0 {
		next = copied + 1
	}
	for bounds.Has(next) && next <= last {
		var chunk []*raft.Log
		for bytes := 0; bounds.Has(next) && next <= last && bytes < copyChunkBytes && len(chunk) < copyChunkEntries; next++ {
			entry := new(raft.Log)
			if err := from.Get(next, entry); err != nil {
				return err
			}
			chunk, bytes = append(chunk, entry), bytes+len(entry.Data)
		}
		if err := ctx.Err(); err != nil {
			return err
		}
		if err := write(chunk); err != nil {
			return err
		}
	}
	return nil
}

// discard empties a store that does not have the log. raft.db keeps its hard state, and stays open.
func (d *Dir) discard(store *logStore) error {
	if store.kind == Segment {
		return d.files.Report(store.Reset())
	}
	for last := store.Bounds().Last.Index; store.Bounds().First != 0; {
		upTo := min(last, store.Bounds().First+copyChunkEntries-1)
		if err := d.writer.writeDatabase(WriteDelete, func() error { return store.DeletePrefix(upTo) }); err != nil {
			return err
		}
	}
	return nil
}
