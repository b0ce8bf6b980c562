package core

import (
	"context"
	"errors"

	"google.golang.org/protobuf/proto"

	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/raftstore"
)

// message is a pointer to the protobuf message M.
type message[M any] interface {
	*M
	proto.Message
}

// sendErrand has the leader answer a request that is not simply a command for the log.
func sendErrand[Resp any, P message[Resp]](ctx context.Context, c *Core, op raftstore.Op, who caller, req proto.Message) (P, error) {
	if err := c.admit(&c.admission.calls, maxCalls, 1, "requests are under way"); err != nil {
		return nil, err
	}
	defer c.admission.calls.Add(-1)

	request, err := proto.Marshal(req)
	if err == nil {
		request, err = proto.Marshal(&logv1.Errand{Credential: who.credential(), Request: request})
	}
	if err != nil {
		return nil, invalid("the request cannot be encoded: %v", err)
	}
	result, resp := new(logv1.ErrandResult), P(new(Resp))
	answer, err := c.store.OnLeader(ctx, op, request)
	if err == nil {
		err = errors.Join(proto.Unmarshal(answer, result), proto.Unmarshal(result.Response, resp))
	}
	if err != nil {
		return nil, explain(err)
	}
	if result.Error != nil {
		return nil, result.Error
	}
	return resp, nil
}

// runErrand is the leader's side of sendErrand. Errors of raftstore's own pass through,
// so that it can try again on the next leader.
func runErrand[Req any, P message[Req], Resp proto.Message](
	ctx context.Context, body []byte, handle func(ctx context.Context, credential int64, req P) (Resp, error),
) ([]byte, error) {
	errand, req := new(logv1.Errand), P(new(Req))
	if err := errors.Join(proto.Unmarshal(body, errand), proto.Unmarshal(errand.Request, req)); err != nil {
		return nil, err
	}
	// The node that passed it on may run a later release.
	if refusal, ok := errors.AsType[*pb.Error](understood(req)); ok {
		return proto.Marshal(&logv1.ErrandResult{Error: refusal})
	}
	resp, err := handle(ctx, errand.Credential, req)
	if errors.Is(err, raftstore.ErrRefused) {
		err = explain(err)
	}
	result := new(logv1.ErrandResult)
	if refusal, ok := errors.AsType[*pb.Error](err); ok {
		result.Error, err = refusal, nil
	} else if err == nil {
		result.Response, err = proto.Marshal(resp)
	}
	if err != nil {
		return nil, err
	}
	return proto.Marshal(result)
}
