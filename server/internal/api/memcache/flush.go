package memcache

import (
	"context"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/quorate-kv/quorate/internal/notify"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

const (
	// flushRetryPause is the wait after a failure to watch or to flush.
	flushRetryPause = 250 * time.Millisecond
	// maxFlushWait is how long the node's own clock stands in for cluster time.
	maxFlushWait = time.Second
)

// flusher serves flush_all. A delayed one is a key under the prefix whose value is
// the cluster time at which it is due. Every server watches that key, and the first to
// act deletes it with the items. So the flush outlives its node and happens once, and
// a later flush_all takes its place, as in memcached.
type flusher struct {
	items   *items
	started time.Time
	pending atomic.Pointer[delayedFlush] // as far as this node knows; nil if there is none
}

type delayedFlush struct {
	version int64 // of its key
	dueUS   int64
}

func (f *flusher) nowUS() int64 { return f.items.core.Route().TimeUs }

func (f *flusher) flush(ctx context.Context, when exptime) error {
	op := deletePrefixOp(f.items.key(""))
	if ms := when.millisFrom(time.Now()); ms > 0 {
		due := strconv.AppendInt(nil, f.nowUS()+ms*1000, 10)
		op = putOp(&pb.PutOp{Key: f.items.key(flushMark), Value: due})
	} else if when.absolute() && int64(when) < f.started.Unix() {
		op = deleteOp(f.items.key(flushMark)) // memcached too flushes nothing then
	}
	_, err := f.items.commit(ctx, &pb.Txn{Then: []*pb.Operation{op}})
	return err
}

// settle carries out a delayed flush if it is due. Commands call it first, so that
// they neither see a flushed item nor store one that a late flush would take.
func (f *flusher) settle(ctx context.Context) error {
	p := f.pending.Load()
	if p == nil || p.dueUS > f.nowUS() {
		return nil
	}
	_, err := f.items.commit(ctx, &pb.Txn{
		Conditions: []*pb.Condition{hasVersion(f.items.key(flushMark), p.version)},
		Then:       []*pb.Operation{deletePrefixOp(f.items.key(""))},
	})
	if err == nil {
		f.pending.CompareAndSwap(p, nil)
	}
	return beforehand(err)
}

// follow carries out delayed flushes on time, until ctx ends.
func (f *flusher) follow(ctx context.Context) {
	changed := notify.NewSignal()
	var watching sync.WaitGroup
	defer watching.Wait()
	watching.Go(func() { f.watch(ctx, changed) })

	for ctx.Err() == nil {
		if f.settle(ctx) != nil {
			notify.Sleep(ctx, flushRetryPause, nil)
		}
		var due <-chan time.Time
		if p := f.pending.Load(); p != nil {
			due = time.After(time.Duration(min(p.dueUS-f.nowUS(), maxFlushWait.Microseconds())) * time.Microsecond)
		}
		select {
		case <-due:
		case <-changed:
		case <-ctx.Done():
		}
	}
}

// watch keeps pending up to date. A stale one does no harm: its version no longer matches.
func (f *flusher) watch(ctx context.Context, changed notify.Signal) {
	req := &pb.WatchRequest{Range: pb.SingleKeyRange(f.items.key(flushMark)), Start: &pb.WatchRequest_CurrentState{CurrentState: true}}
	note := func(resp *pb.WatchResponse) error {
		for _, event := range resp.Events {
			var p *delayedFlush
			if due, err := strconv.ParseUint(string(event.Entry.GetValue()), 10, 63); err == nil {
				p = &delayedFlush{version: event.Entry.Version, dueUS: int64(due)}
			}
			f.pending.Store(p)
			changed.Notify()
		}
		return nil
	}
	for ctx.Err() == nil {
		// Without a leader it would only fail, and count as an error each time.
		if f.items.core.Route().LeaderAddress != "" {
			_ = f.items.core.Watch(ctx, req, note) // the node is cut off, or stopping
		}
		notify.Sleep(ctx, flushRetryPause, nil)
	}
}
