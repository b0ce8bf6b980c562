package watch

import (
	"context"
	"time"

	"github.com/quorate-kv/quorate/fsm"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/admission"
	"github.com/quorate-kv/quorate/server/internal/apierror"
)

const (
	// progressInterval is how often an idle watch hears how far it has come.
	progressInterval = time.Second
	// maxNoticesPerSecond stretches that interval on a node with very many watches.
	maxNoticesPerSecond = 500
	// maxRoomWait is how long a watcher waits for room in the node's budget.
	maxRoomWait = 10 * time.Second
	// maxTurnWait takes its place while the watcher only waits behind its own connection's work.
	maxTurnWait = 5 * time.Minute
	// eventBytes is what the structs of an event take.
	eventBytes = 512
	// fewVersions is how far behind a watcher may be, and read history without waiting for a turn.
	fewVersions = 16
)

// Request says which changes a watcher wants.
type Request struct {
	// Tenant is the id of the tenant whose keys it watches.
	Tenant int64
	Keys   *pb.KeyRange
	// After is the version after which changes are due.
	After int64
	// WithPrevious adds to each event the entry that it replaced.
	WithPrevious bool
	// Report, unless nil, asks for an update that reaches this node's version at that time.
	Report <-chan struct{}
	// Room holds the memory of events while they are being sent.
	Room admission.Hold
	// InTurn, unless nil, runs each walk through history of a watcher that is far behind, unless ctx ends first.
	InTurn func(ctx context.Context, walk func())
}

// Update is one message to a watcher. Without events, it only says how far the watch has come.
type Update struct {
	Events []*pb.Event
	// Version is the last one of which the watcher now has every change.
	Version int64
	// Complete is false if the events end in the middle of the next version, or its events wait for room.
	Complete bool
}

// watcher is one watch's place in history.
type watcher struct {
	Request
	hub    *Hub
	send   func(Update) error
	cutOff <-chan error // its subscription's
	mark   fsm.Mark
	open   bool // the last update was not complete
}

// Watch sends updates until ctx ends or it cannot go on. The first says where it starts.
func (h *Hub) Watch(ctx context.Context, req Request, send func(Update) error) error {
	sub := h.subscribe(req.Tenant, req.Keys)
	defer h.unsubscribe(sub)
	w := &watcher{Request: req, hub: h, send: send, cutOff: sub.cutOff, mark: fsm.Mark{Version: req.After}}
	if err := w.emit(nil); err != nil {
		return err
	}
	return w.follow(ctx, sub)
}

func (w *watcher) follow(ctx context.Context, sub *subscription) error {
	idle := time.NewTimer(w.progressWait())
	defer idle.Stop()
	for notice, asked := false, false; ; {
		n := w.hub.collect(sub)
		if asked { // the hub may not have walked that far yet
			_, version := w.hub.machine.Position()
			n.through = max(n.through, version)
		}
		sent, err := w.catchUp(ctx, n)
		if err == nil && (asked || notice && !sent) {
			err = w.emit(nil)
		}
		if err != nil {
			return err
		}
		if sent || notice {
			idle.Reset(w.progressWait())
		}
		notice, asked = false, false
		select {
		case <-sub.wake:
		case <-w.Report:
			asked = true
		case <-idle.C:
			notice = true
		case err := <-w.cutOff:
			return err
		case <-w.hub.stopping:
			return apierror.Stopping()
		case <-ctx.Done():
			return apierror.FromRead(ctx.Err())
		}
	}
}

func (w *watcher) progressWait() time.Duration {
	return max(progressInterval, time.Duration(w.hub.Watchers())*time.Second/maxNoticesPerSecond)
}

// catchUp sends whatever is due, and reports whether there was any.
func (w *watcher) catchUp(ctx context.Context, n news) (sent bool, err error) {
	if w.mark.Version >= n.quietAfter && w.mark.Version < n.quietUntil {
		w.mark = fsm.Mark{Version: n.quietUntil}
	}
	defer w.Room.Release()
	for w.mark.Version < n.through && ctx.Err() == nil {
		events, next, ok := w.walk(ctx, n.through)
		if !ok {
			return sent, pb.Errorf(pb.ErrorCode_ERROR_CODE_COMPACTED,
				"the changes after version %d have left history; start afresh from the current state", w.mark.Version)
		}
		if size := sizeOf(events); w.Room.Grow(admission.Work, size-w.Room.Bytes()) != nil {
			// The events stay in history meanwhile, and are read again.
			if err := w.awaitRoom(ctx, size); err != nil {
				return sent, err
			}
			continue
		}
		w.mark = next
		if len(events) > 0 || w.open && next.N == 0 {
			if err := w.emit(events); err != nil {
				return sent, err
			}
			sent = true
		}
	}
	return sent, nil
}

// walk reads the next events, which are a bounded number. It reads none if ctx ends first.
func (w *watcher) walk(ctx context.Context, through int64) ([]*pb.Event, fsm.Mark, bool) {
	keys := w.hub.machine.Keyspace(w.Tenant)
	if w.InTurn == nil || w.mark.N == 0 && through-w.mark.Version <= fewVersions {
		return keys.Events(w.mark, w.Keys, w.WithPrevious)
	}
	var events []*pb.Event
	next, ok := w.mark, true
	w.InTurn(ctx, func() { events, next, ok = keys.Events(w.mark, w.Keys, w.WithPrevious) })
	return events, next, ok
}

// sizeOf returns about how much memory events take, or keep from being freed.
func sizeOf(events []*pb.Event) (bytes int) {
	for _, e := range events {
		bytes += eventBytes + len(e.Entry.Key) + len(e.Entry.Value) + len(e.Previous.GetKey()) + len(e.Previous.GetValue())
	}
	return bytes
}

// awaitRoom waits until the watcher holds so many bytes, or ctx ends. After too long it fails as
// unavailable, which clients resume, on a connection or a node that may have room. It says how far
// it has come meanwhile and at the end, so that they do not count the wait as an outage.
func (w *watcher) awaitRoom(ctx context.Context, bytes int) error {
	w.Room.Release()
	began := time.Now()
	for noticed, inLine := began, began; ; {
		wait, cancel := context.WithTimeout(ctx, progressInterval)
		held := w.Room.Await(wait, bytes) == nil
		cancel()
		if held {
			return nil
		}
		select {
		case <-ctx.Done():
			return nil
		case <-w.hub.stopping:
			return apierror.Stopping()
		case err := <-w.cutOff:
			return err
		default:
		}
		if w.Room.InOwnWay(bytes) {
			inLine = time.Now()
		}
		last := time.Since(inLine) >= maxRoomWait || time.Since(began) >= maxTurnWait
		if last || time.Since(noticed) >= w.progressWait() {
			// A complete update without events would pass for that of a watch that is up to date.
			w.open = true
			if err := w.send(Update{Version: w.mark.Version}); err != nil {
				return err
			}
			noticed = time.Now()
		}
		if last {
			return pb.Errorf(pb.ErrorCode_ERROR_CODE_UNAVAILABLE,
				"the node has no memory for this watch's events; resume it after version %d, on a new connection or another node", w.mark.Version)
		}
	}
}

func (w *watcher) emit(events []*pb.Event) error {
	w.open = w.mark.N > 0
	return w.send(Update{Events: events, Version: w.mark.Version, Complete: !w.open})
}
