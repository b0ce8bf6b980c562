package grpcserver

import (
	"context"
	"slices"

	"google.golang.org/grpc"
	healthpb "google.golang.org/grpc/health/grpc_health_v1"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/admission"
	"github.com/quorate-kv/quorate/server/internal/apierror"
	"github.com/quorate-kv/quorate/server/internal/auth"
	"github.com/quorate-kv/quorate/server/internal/core"
)

// method is a method of a registered service.
type method struct {
	core         *core.Core
	status       func(error) error
	denial       func(context.Context, error) error // may be nil
	handle       func(*Stream) error
	streams      bool // it is not unary
	manyRequests bool
	public       bool // it needs no credential
}

// RegisterService adds a service. It must not follow [Server.Serve].
func (s *Server) RegisterService(service *grpc.ServiceDesc, implementation any) {
	all, info := slices.Clone(service.Streams), grpc.ServiceInfo{Metadata: service.Metadata}
	for _, unary := range service.Methods {
		all = append(all, grpc.StreamDesc{StreamName: unary.MethodName, Handler: asStream(unary.Handler)})
	}
	for _, d := range all {
		s.methods["/"+service.ServiceName+"/"+d.StreamName] = &method{
			core: s.core, status: s.config.Status, denial: s.config.Denial, handle: func(s *Stream) error { return d.Handler(implementation, s) },
			streams: d.ClientStreams || d.ServerStreams, manyRequests: d.ClientStreams, public: service.ServiceName == healthpb.Health_ServiceDesc.ServiceName,
		}
		info.Methods = append(info.Methods, grpc.MethodInfo{Name: d.StreamName, IsClientStream: d.ClientStreams, IsServerStream: d.ServerStreams})
	}
	s.services[service.ServiceName] = info
}

// asStream lets a unary method go the way of all others.
func asStream(handler grpc.MethodHandler) grpc.StreamHandler {
	return func(implementation any, stream grpc.ServerStream) error {
		reply, err := handler(implementation, stream.Context(), stream.RecvMsg, nil)
		if err != nil {
			return err
		}
		return stream.SendMsg(reply)
	}
}

func (m *method) serve(s *Stream) error {
	err := m.authorize(s.ctx)
	if err == nil {
		err = m.handle(s)
	} else if m.denial != nil && apierror.Code(err) == pb.ErrorCode_ERROR_CODE_DENIED {
		err = m.denial(s.ctx, err)
	}
	if err == nil {
		return nil
	}
	return m.status(err)
}

// authorize comes before a stream and each message on it. The core authorizes a unary call, and
// to hold back the reply to a write would leave that in doubt.
func (m *method) authorize(ctx context.Context) error {
	if !m.streams || m.public {
		return nil
	}
	return m.core.Authorize(ctx, auth.AnyCaller())
}

// cost returns the fixed cost of a call. A unary one may be for the reserved lane, which only the
// core can tell, so it gets as far as that.
func (m *method) cost(metadataBytes int) (admission.Purpose, int) {
	bytes := streamBytes + metadataBytes
	switch {
	case m.manyRequests:
		return admission.Lasting, bytes + streamBytes
	case m.streams:
		return admission.Lasting, bytes
	}
	return admission.Transfer, bytes
}

// refusal returns what ends a stream that has no room for a request.
func (m *method) refusal(overloaded error) error {
	if m.manyRequests {
		return pb.Errorf(pb.ErrorCode_ERROR_CODE_OUTCOME_UNKNOWN, "the stream was ended, with its unanswered requests: %v", overloaded)
	}
	return overloaded
}
