package etcdapi

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"

	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/apierror"
	"github.com/quorate-kv/quorate/server/internal/auth"
)

// errInDoubt has the text of etcd's timeout, by which its Go client knows it, under another code.
// Proxies and some clients repeat a call that ends in UNAVAILABLE, and etcd's own client one that
// ends in DEADLINE_EXCEEDED or CANCELED.
var errInDoubt = status.Error(codes.Unknown, rpctypes.ErrTimeout.Error())

var (
	errorsByCode = map[pb.ErrorCode]error{
		pb.ErrorCode_ERROR_CODE_COMPACTED:       rpctypes.ErrGRPCCompacted,
		pb.ErrorCode_ERROR_CODE_QUOTA_EXCEEDED:  rpctypes.ErrGRPCNoSpace,
		pb.ErrorCode_ERROR_CODE_LEASE_NOT_FOUND: rpctypes.ErrGRPCLeaseNotFound,
		pb.ErrorCode_ERROR_CODE_OVERLOADED:      rpctypes.ErrGRPCRequestTooManyRequests,
	}
	errorsByReason = map[pb.ErrorReason]error{
		pb.ErrorReason_ERROR_REASON_FUTURE_VERSION: rpctypes.ErrGRPCFutureRev,
		pb.ErrorReason_ERROR_REASON_KEY_NOT_FOUND:  rpctypes.ErrGRPCKeyNotFound,
		pb.ErrorReason_ERROR_REASON_LEASE_ID_TAKEN: rpctypes.ErrGRPCLeaseExist,
	}
)

// etcdError turns an error of the core into etcd's, and leaves any other alone.
func (s *service) etcdError(ctx context.Context, err error) error {
	e, ok := errors.AsType[*pb.Error](err)
	switch {
	case !ok:
		return err
	case errorsByCode[e.Code] != nil:
		return errorsByCode[e.Code]
	case errorsByReason[e.Reason] != nil:
		return errorsByReason[e.Reason]
	case e.Code == pb.ErrorCode_ERROR_CODE_DENIED:
		return s.denial(ctx)
	case e.Code == pb.ErrorCode_ERROR_CODE_UNAVAILABLE && requiresLeader(ctx) && !s.view.KnowsLeader():
		return rpctypes.ErrGRPCNoLeader
	}
	return ownError(e)
}

// ownError keeps the words of a refusal that etcd has none for.
func ownError(e *pb.Error) error {
	message := "quorate: " + strings.ToValidUTF8(e.Message, "?")
	switch e.Code {
	case pb.ErrorCode_ERROR_CODE_INVALID_REQUEST:
		return status.Error(codes.InvalidArgument, message)
	case pb.ErrorCode_ERROR_CODE_DENIED:
		return status.Error(codes.Unauthenticated, message)
	case pb.ErrorCode_ERROR_CODE_UNAVAILABLE:
		return status.Error(codes.Unavailable, message)
	}
	return errInDoubt
}

// denial tells a caller that lacks a right from one that lacks a credential. Clients log in again
// after the errors for the second.
func (s *service) denial(ctx context.Context) error {
	err := s.core.CheckCredential(ctx)
	if apierror.Code(err) != pb.ErrorCode_ERROR_CODE_DENIED {
		return rpctypes.ErrGRPCPermissionDenied
	}
	switch auth.ShownIn(ctx) {
	case auth.Nothing:
		return rpctypes.ErrGRPCUserEmpty
	case auth.Secret:
		return rpctypes.ErrGRPCInvalidAuthToken
	}
	return ownError(apierror.Message(err))
}

// resumable has a client open a stream again, which it does only if the node is unavailable. What a
// stream asks for is safe to repeat.
func resumable(err error) error {
	if code := apierror.Code(err); code == pb.ErrorCode_ERROR_CODE_OVERLOADED || code == pb.ErrorCode_ERROR_CODE_OUTCOME_UNKNOWN {
		return pb.Errorf(pb.ErrorCode_ERROR_CODE_UNAVAILABLE, "%v", err)
	}
	return err
}

// transportError is for what package grpcserver refuses before a handler sees it.
func transportError(err error) error {
	if e, ok := errors.AsType[*pb.Error](resumable(err)); ok {
		return ownError(e)
	}
	return err
}

func requiresLeader(ctx context.Context) bool {
	return slices.Contains(metadata.ValueFromIncomingContext(ctx, rpctypes.MetadataRequireLeaderKey), rpctypes.MetadataHasLeader)
}

// checkLeader refuses a caller that requires a leader, unless an election finds one. The clients of
// a leader that has died arrive in the midst of that, and a refusal would end their watches for good.
func (s *service) checkLeader(ctx context.Context) error {
	if !s.view.KnowsLeader() && requiresLeader(ctx) && !s.view.AwaitLeader(ctx) {
		return rpctypes.ErrGRPCNoLeader
	}
	return nil
}

// registrar registers services whose handlers fail as etcd's do.
type registrar struct {
	server  grpc.ServiceRegistrar
	service *service
}

func (r registrar) RegisterService(desc *grpc.ServiceDesc, implementation any) {
	s, wrapped := r.service, *desc
	wrapped.Methods, wrapped.Streams = slices.Clone(desc.Methods), slices.Clone(desc.Streams)
	for i, m := range desc.Methods {
		missing := refusalOf(m.MethodName)
		wrapped.Methods[i].Handler = func(srv any, ctx context.Context, decode func(any) error, _ grpc.UnaryServerInterceptor) (any, error) {
			if err := cmp.Or(missing, s.checkLeader(ctx)); err != nil {
				return nil, err
			}
			resp, err := m.Handler(srv, ctx, decode, nil)
			return resp, s.etcdError(ctx, err)
		}
	}
	for i, m := range desc.Streams {
		missing := refusalOf(m.StreamName)
		wrapped.Streams[i].Handler = func(srv any, stream grpc.ServerStream) error {
			ctx := stream.Context()
			if err := cmp.Or(missing, s.checkLeader(ctx)); err != nil {
				return err
			}
			err := s.core.Authorize(ctx, auth.AnyCaller()) // or a stranger could keep one open in JSON
			if err == nil {
				err = m.Handler(srv, stream)
			}
			return s.etcdError(ctx, resumable(err))
		}
	}
	r.server.RegisterService(&wrapped, implementation)
}
