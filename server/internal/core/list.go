package core

import (
	"context"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/quorate-kv/quorate/internal/command"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/admission"
	"github.com/quorate-kv/quorate/server/internal/apierror"
	"github.com/quorate-kv/quorate/server/internal/auth"
	"github.com/quorate-kv/quorate/server/internal/monitor"
)

// List sends a range page by page, all from one version.
func (c *Core) List(ctx context.Context, req *pb.ListRequest, send func(*pb.ListResponse) error) error {
	// It is counted at its first page: the rest goes at the reader's pace.
	class, began, counted := classifyList(req), time.Now(), false
	caller, err := c.Identify(ctx)
	counter := c.monitor.Counter(caller.Tenant().ID)
	count := func(err error) {
		if !counted {
			counted = true
			counter.Count(monitor.Request{Header: req.Header, Class: class, Took: time.Since(began), Err: err})
		}
	}
	if err == nil {
		err = c.list(ctx, req, class, func(page *pb.ListResponse) error {
			count(nil)
			return send(page)
		})
	}
	count(err)
	return err
}

func classifyList(req *pb.ListRequest) *command.Class {
	list := new(pb.ListOp)
	proto.Merge(list, req.List) // a copy, since its cursor moves
	return new(command.Classify(single(&pb.Operation{Kind: &pb.Operation_List{List: list}})))
}

// list is List without the counting, for a watch that starts with the current state.
func (c *Core) list(ctx context.Context, req *pb.ListRequest, class *command.Class, send func(*pb.ListResponse) error) error {
	a, err := c.accept(ctx, request{invalid: c.validate(req, class), need: auth.ToRun(class), takes: admission.Listings})
	if err != nil {
		return err
	}
	defer a.Release()
	if err := c.replica.Stamp(ctx, class); err != nil {
		return err
	}
	a.caller.Sender().Sign(class.Command)
	clone := c.churn.NewClone(c.Budget().Hold(a.flow))
	return c.replica.List(a.claiming(ctx, class.Cost()), req.Header, class.Command, clone, func(resp *pb.ListResponse) error {
		if err := a.recheck(ctx, c); err != nil { // the clone that it reads knows of no later revocation
			return err
		}
		err := sendPage(c.Budget().Hold(a.flow), resp, send)
		if err == nil && len(resp.Page.Cursor) > 0 && c.serving.Err() != nil {
			return apierror.Stopping()
		}
		return err
	})
}
