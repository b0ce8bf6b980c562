package grpcdoor

import (
	"context"
	"time"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// maxCallTimeout is longer than any wait in the core.
const maxCallTimeout = time.Hour

// answer serves one call of a batch.
func (s *services) answer(ctx context.Context, call *pb.Call) *pb.Reply {
	if call.TimeoutMs > 0 && call.TimeoutMs < maxCallTimeout.Milliseconds() {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, time.Duration(call.TimeoutMs)*time.Millisecond)
		defer cancel()
	}
	reply := &pb.Reply{Id: call.Id}
	var err error
	switch req := call.Request.(type) {
	case *pb.Call_Get:
		r := new(pb.Reply_Get)
		r.Get, err = s.Get(ctx, req.Get)
		reply.Response = r
	case *pb.Call_Put:
		r := new(pb.Reply_Put)
		r.Put, err = s.Put(ctx, req.Put)
		reply.Response = r
	case *pb.Call_Cas:
		r := new(pb.Reply_Cas)
		r.Cas, err = s.Core.Cas(ctx, req.Cas)
		reply.Response = r
	case *pb.Call_Delete:
		r := new(pb.Reply_Delete)
		r.Delete, err = s.Delete(ctx, req.Delete)
		reply.Response = r
	case *pb.Call_Touch:
		r := new(pb.Reply_Touch)
		r.Touch, err = s.Touch(ctx, req.Touch)
		reply.Response = r
	case *pb.Call_Add:
		r := new(pb.Reply_Add)
		r.Add, err = s.Add(ctx, req.Add)
		reply.Response = r
	case *pb.Call_Txn:
		r := new(pb.Reply_Txn)
		r.Txn, err = s.Txn(ctx, req.Txn)
		reply.Response = r
	case *pb.Call_GrantLease:
		r := new(pb.Reply_GrantLease)
		r.GrantLease, err = s.GrantLease(ctx, req.GrantLease)
		reply.Response = r
	case *pb.Call_RenewLease:
		r := new(pb.Reply_RenewLease)
		r.RenewLease, err = s.RenewLease(ctx, req.RenewLease)
		reply.Response = r
	case *pb.Call_RevokeLease:
		r := new(pb.Reply_RevokeLease)
		r.RevokeLease, err = s.RevokeLease(ctx, req.RevokeLease)
		reply.Response = r
	case *pb.Call_InspectLease:
		r := new(pb.Reply_InspectLease)
		r.InspectLease, err = s.InspectLease(ctx, req.InspectLease)
		reply.Response = r
	default:
		err = pb.Errorf(pb.ErrorCode_ERROR_CODE_INVALID_REQUEST, "the call has no request that this release knows")
	}
	if err != nil {
		reply.Response = &pb.Reply_Error{Error: wireError(err)}
	}
	return reply
}
