package core

import (
	"cmp"
	"context"

	"github.com/quorate-kv/quorate/internal/command"
	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/admission"
	"github.com/quorate-kv/quorate/server/internal/apierror"
	"github.com/quorate-kv/quorate/server/internal/auth"
	"github.com/quorate-kv/quorate/server/internal/watch"
)

// Watch sends the changes to a range of keys until ctx ends or it cannot go on.
func (c *Core) Watch(ctx context.Context, req *pb.WatchRequest, send func(*pb.WatchResponse) error) error {
	return serveWatch(ctx, c, req, nil, send)
}

func serveWatch(ctx context.Context, c *Core, req *pb.WatchRequest, report <-chan struct{}, send func(*pb.WatchResponse) error) error {
	invalid := cmp.Or(command.CheckFields(req), command.CheckHeader(req.Header), command.CheckRange(req.Range), command.CheckVersion(req.GetSince()))
	a, err := c.accept(ctx, request{invalid: invalid, need: auth.ToRead(req.Range), takes: admission.Watches})
	if err != nil {
		return err
	}
	defer a.Release()
	defer c.monitor.Counter(a.caller.Tenant().ID).Watching()()

	after, err := c.startWatch(a.claiming(ctx, 1), a.caller, req, send)
	if err != nil {
		return err
	}
	watched := watch.Request{Tenant: a.caller.Tenant().ID, Keys: req.Range, After: after, WithPrevious: req.WithPrevious, Room: c.Budget().Hold(a.flow)}
	watched.InTurn, watched.Report = c.catchingUp(a.flow), report
	err = c.watches.Watch(ctx, watched, func(u watch.Update) error {
		// The events have been read by now, so none from after a token's revocation gets out.
		if err := a.recheck(ctx, c); err != nil {
			return err
		}
		index, _ := c.machine.Position()
		header := c.replica.Header(&logv1.Result{Index: index, Version: u.Version, TimeUs: c.store.Now()})
		return send(&pb.WatchResponse{Header: header, Events: u.Events, Complete: u.Complete})
	})
	if apierror.Code(err) == pb.ErrorCode_ERROR_CODE_COMPACTED { // its history may have gone with its tenant
		return cmp.Or(a.recheck(ctx, c), err)
	}
	return err
}

// startWatch returns the version after which changes are due. If the current state
// is asked for, it sends that first.
func (c *Core) startWatch(ctx context.Context, caller auth.Caller, req *pb.WatchRequest, send func(*pb.WatchResponse) error) (version int64, err error) {
	if req.GetCurrentState() {
		list := &pb.ListRequest{Header: req.Header, List: &pb.ListOp{Range: req.Range}}
		err := c.list(ctx, list, classifyList(list), func(page *pb.ListResponse) error {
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

	// Any read at that version shows that it is not in the future.
	res, err := c.replica.ReadHere(ctx, req.Header, caller.Sender().Sign(single(getOp([]byte{0}, req.GetSince()))))
	if _, ok := req.Start.(*pb.WatchRequest_Since); !ok {
		return res.GetVersion(), err
	}
	// A compaction keeps the events of its own version, although the one before cannot be read.
	since, earliest := req.GetSince(), c.machine.Keyspace(caller.Tenant().ID).Compacted()
	switch {
	case res.GetError().GetCode() == pb.ErrorCode_ERROR_CODE_COMPACTED && since == earliest-1:
		return since, nil
	case err == nil && since < earliest-1:
		return since, pb.Errorf(pb.ErrorCode_ERROR_CODE_COMPACTED, "the changes after version %d have left history; start afresh from the current state", since)
	}
	return since, err
}
