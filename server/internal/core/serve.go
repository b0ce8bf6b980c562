package core

import (
	"cmp"
	"context"

	"google.golang.org/protobuf/proto"

	"github.com/quorate-kv/quorate/internal/command"
	"github.com/quorate-kv/quorate/internal/fair"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/admission"
	"github.com/quorate-kv/quorate/server/internal/auth"
)

// request is what decides whether any request may run.
type request struct {
	invalid error          // what validation found wrong with it, or nil
	need    auth.Need      // what its caller must be allowed
	takes   admission.Kind // what it counts as while it runs
	lane    fair.Lane
}

// accepted is a request that may run. It must be released when it has.
type accepted struct {
	caller auth.Caller
	flow   admission.Flow
	admission.Ticket
}

// accept authenticates, validates, authorizes and admits. The first to fail gives the error.
func (c *Core) accept(ctx context.Context, r request) (a accepted, err error) {
	if a.caller, err = c.Identify(ctx); err != nil {
		return a, err
	}
	if err := cmp.Or(r.invalid, a.caller.Authorize(r.need)); err != nil {
		return a, c.audit.Denial(ctx, new(a.caller), err)
	}
	a.flow = flowOf(ctx, a.caller)
	a.Ticket, err = c.admission.Admit(a.flow, r.lane, admission.Demand{Kind: r.takes, Count: 1})
	if err == nil && r.takes != admission.None {
		if err = c.admission.AwaitRate(ctx, fair.Claim{Flow: a.flow, Lane: r.lane, Cost: 1}, a.caller.Tenant().Rate); err != nil {
			a.Release()
		}
	}
	if overloaded(err) {
		c.admission.Refused(a.flow, 1)
	}
	return a, err
}

func flowOf(ctx context.Context, caller auth.Caller) admission.Flow {
	return admission.FlowOf(ctx, caller.Tenant().ID, caller.Credential())
}

// Authorize refuses a caller that lacks a valid credential, or what is needed.
func (c *Core) Authorize(ctx context.Context, need auth.Need) error {
	_, err := c.accept(ctx, request{need: need})
	return err
}

// Identify returns the caller whose credential is in ctx, if that is valid.
func (c *Core) Identify(ctx context.Context) (auth.Caller, error) {
	caller, err := c.auth.Authenticate(ctx)
	return caller, c.audit.Denial(ctx, nil, err)
}

// recheck ends a stream whose caller's credential has stopped working.
func (a accepted) recheck(ctx context.Context, c *Core) error {
	if err := c.auth.Recheck(ctx, a.caller); err != nil {
		return c.audit.Denial(ctx, new(a.caller), err)
	}
	return nil
}

// message is a client's request that becomes a command.
type message interface {
	proto.Message
	GetHeader() *pb.RequestHeader
}

// validate checks all of a command and its request that can be checked without the state.
func (c *Core) validate(req message, class *command.Class) error {
	h := req.GetHeader()
	return cmp.Or(command.CheckFields(req), command.CheckHeader(h), class.Validate(), c.replica.CheckSession(h.GetSession()))
}
