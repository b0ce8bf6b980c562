package forward

import (
	"context"
	"errors"

	"google.golang.org/protobuf/proto"

	"github.com/quorate-kv/quorate/internal/command"
	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/raftstore"
	"github.com/quorate-kv/quorate/server/internal/apierror"
)

// Leader reaches whichever node leads.
type Leader interface {
	OnLeader(ctx context.Context, op raftstore.Op, body []byte) ([]byte, error)
}

// Members reaches every member.
type Members interface {
	OnEach(ctx context.Context, op raftstore.Op, body []byte) ([]raftstore.Reply, error)
}

// Command has the leader run a command that has no request id. Its errors are raftstore's.
func Command(ctx context.Context, leader Leader, op raftstore.Op, cmd *logv1.Command) (*logv1.Result, error) {
	encoded, err := proto.Marshal(cmd)
	if err != nil {
		return nil, err
	}
	answer, err := leader.OnLeader(ctx, op, encoded)
	if err != nil {
		return nil, err
	}
	res := new(logv1.Result)
	return res, proto.Unmarshal(answer, res)
}

// Message is a pointer to the protobuf message M.
type Message[M any] interface {
	*M
	proto.Message
}

// Request has the leader answer a request for a sender. Its errors are fit for the client.
func Request[Resp any, P Message[Resp]](ctx context.Context, leader Leader, op raftstore.Op, from command.Sender, req proto.Message) (P, error) {
	body, err := proto.Marshal(req)
	if err == nil {
		body, err = proto.Marshal(&logv1.Errand{Credential: from.Credential, Rotation: from.Rotation, Tenant: from.Tenant, Request: body})
	}
	if err != nil {
		return nil, apierror.Invalid("the request cannot be encoded: %v", err)
	}
	result, resp := new(logv1.ErrandResult), P(new(Resp))
	answer, err := leader.OnLeader(ctx, op, body)
	if err == nil {
		err = errors.Join(proto.Unmarshal(answer, result), proto.Unmarshal(result.Response, resp))
	}
	if err != nil {
		return nil, apierror.FromStore(err)
	}
	if result.Error != nil {
		return nil, result.Error
	}
	return resp, nil
}

// Handle is the leader's side of Request. Errors of raftstore's own pass through,
// so that it can try again on the next leader.
func Handle[Req any, P Message[Req], Resp proto.Message](
	ctx context.Context, body []byte, handle func(ctx context.Context, from command.Sender, req P) (Resp, error),
) ([]byte, error) {
	forwarded, req := new(logv1.Errand), P(new(Req))
	if err := errors.Join(proto.Unmarshal(body, forwarded), proto.Unmarshal(forwarded.Request, req)); err != nil {
		return nil, err
	}
	// The node that passed it on may run a later release.
	if refusal, ok := errors.AsType[*pb.Error](command.CheckFields(req)); ok {
		return proto.Marshal(&logv1.ErrandResult{Error: refusal})
	}
	resp, err := handle(ctx, command.Sender{Credential: forwarded.Credential, Rotation: forwarded.Rotation, Tenant: forwarded.Tenant}, req)
	if errors.Is(err, raftstore.ErrRefused) {
		err = apierror.FromStore(err)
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
