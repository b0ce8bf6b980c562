package core

import (
	"cmp"
	"context"
	"time"

	"github.com/quorate-kv/quorate/fsm"
	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

const (
	// progressInterval is how often an idle watch hears how far it has come.
	progressInterval = time.Second
	// maxNoticesPerSecond stretches that interval on a node with very many watches.
	maxNoticesPerSecond = 500
)

// Watch sends the changes to a range of keys until ctx ends or it cannot go on.
// It reads them from history at its own pace, so a slow watcher holds nothing up
// and has no buffer. One that falls off the end of history is told so.
func (c *Core) Watch(ctx context.Context, req *pb.WatchRequest, send func(*pb.WatchResponse) error) error {
	who, err := c.authenticate(ctx)
	if err != nil {
		return err
	}
	if err := cmp.Or(understood(req), validHeader(req.Header), validRange(req.Range), validVersion(req.GetSince()), who.mayRead(req.Range)); err != nil {
		return err
	}
	if err := c.admit(&c.admission.watches, maxWatches, 1, "watches are open"); err != nil {
		return err
	}
	defer c.admission.watches.Add(-1)

	start, err := c.startWatch(ctx, req, send)
	if err != nil {
		return err
	}
	w := &watch{core: c, who: who, req: req, send: send, mark: fsm.Mark{Version: start}}
	sub := c.hub.subscribe(req.Range)
	defer c.hub.unsubscribe(sub)
	if err := w.emit(nil); err != nil {
		return err
	}
	return w.follow(ctx, sub)
}

// startWatch returns the version after which changes are due. If the current state
// is asked for, it sends that first.
func (c *Core) startWatch(ctx context.Context, req *pb.WatchRequest, send func(*pb.WatchResponse) error) (version int64, err error) {
	if req.GetCurrentState() {
		list := &pb.ListRequest{Header: req.Header, List: &pb.ListOp{Range: req.Range}}
		err := c.list(ctx, list, func(page *pb.ListResponse) error {
			if version == 0 {
				version = page.Header.Version
			}
			resp := &pb.WatchResponse{Header: page.Header}
			for _, entry := range page.Page.Entries {
				entry.TtlLeftMs = 0
				resp.Events = append(resp.Events, &pb.Event{Type: pb.EventType_EVENT_TYPE_PUT, Entry: entry})
			}
			return send(resp)
		})
		return version, err
	}

	// Any read at that version shows that it is neither trimmed nor in the future.
	probe := &pb.GetOp{Key: []byte{0}, At: req.GetSince()}
	cmd := single(&pb.Operation{Kind: &pb.Operation_Get{Get: probe}})
	res, err := c.readHere(ctx, req.Header, cmd, func() *fsm.Machine { return c.machine })
	if _, ok := req.Start.(*pb.WatchRequest_Since); ok {
		return req.GetSince(), err
	}
	return res.GetVersion(), err
}

// watch is one watcher's place in history.
type watch struct {
	core *Core
	who  caller
	req  *pb.WatchRequest
	send func(*pb.WatchResponse) error
	mark fsm.Mark
	open bool // the last response was not complete
}

func (w *watch) follow(ctx context.Context, sub *subscription) error {
	idle := time.NewTimer(w.core.progressWait())
	defer idle.Stop()
	for notice := false; ; {
		sent, err := w.catchUp(ctx, w.core.hub.collect(sub))
		if err == nil && notice && !sent {
			err = w.emit(nil)
		}
		if err != nil {
			return err
		}
		if sent || notice {
			idle.Reset(w.core.progressWait())
		}
		select {
		case <-sub.wake:
			notice = false
		case <-idle.C:
			notice = true
		case err := <-sub.cutOff:
			return err
		case <-w.core.serving.Done():
			return errStopping()
		case <-ctx.Done():
			return explainRead(ctx.Err())
		}
	}
}

func (c *Core) progressWait() time.Duration {
	return max(progressInterval, time.Duration(c.admission.watches.Load())*time.Second/maxNoticesPerSecond)
}

// catchUp sends whatever is due, and reports whether there was any.
func (w *watch) catchUp(ctx context.Context, n news) (sent bool, err error) {
	if w.mark.Version >= n.quietAfter && w.mark.Version < n.quietUntil {
		w.mark = fsm.Mark{Version: n.quietUntil}
	}
	for w.mark.Version < n.through && ctx.Err() == nil {
		events, next, ok := w.core.machine.Events(w.mark, w.req.Range, w.req.WithPrevious)
		if !ok {
			return sent, pb.Errorf(pb.ErrorCode_ERROR_CODE_COMPACTED,
				"the changes after version %d have left history; start afresh from the current state", w.mark.Version)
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

func (w *watch) emit(events []*pb.Event) error {
	// After the events were read, so none from after a revocation gets out.
	if err := w.core.stillValid(w.who); err != nil {
		return err
	}
	index, _ := w.core.machine.Position()
	w.open = w.mark.N > 0
	header := w.core.header(&logv1.Result{Index: index, Version: w.mark.Version, TimeUs: w.core.store.Now()})
	return w.send(&pb.WatchResponse{Header: header, Events: events, Complete: !w.open})
}
