package etcdapi

import (
	"context"
	"slices"
	"strings"

	"go.etcd.io/etcd/api/v3/etcdserverpb"
	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	"google.golang.org/grpc/metadata"

	"github.com/quorate-kv/quorate/internal/wire"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/apierror"
	"github.com/quorate-kv/quorate/server/internal/auth"
)

// authorization returns what a call has shown as Authorization headers. etcd's clients send their
// token without a scheme, and its Go client under another name.
func authorization(md metadata.MD) []string {
	shown := md[rpctypes.TokenFieldNameGRPC]
	if len(shown) == 0 {
		shown = md[rpctypes.TokenFieldNameSwagger]
	}
	var headers []string
	for _, header := range shown {
		if !strings.Contains(header, " ") {
			header = "Bearer " + header
		}
		if header != "Bearer " {
			headers = append(headers, header)
		}
	}
	return slices.Compact(headers) // a client's layers may each add its token
}

// Authenticate takes a token as the password, and gives it back. So there is no session that a
// node would have to keep, or that could be lost with it.
func (s *service) Authenticate(ctx context.Context, req *etcdserverpb.AuthenticateRequest) (*etcdserverpb.AuthenticateResponse, error) {
	secret := strings.TrimSpace(req.Password)
	switch {
	case !s.secure && !strings.HasPrefix(secret, wire.TenantSecretPrefix):
		return nil, rpctypes.ErrGRPCAuthNotEnabled
	case auth.ShownIn(ctx) == auth.Unusable: // such as a caller without TLS
		return nil, s.denial(ctx)
	}
	if err := s.core.Authorize(auth.WithToken(ctx, secret), auth.AnyCaller()); apierror.Code(err) == pb.ErrorCode_ERROR_CODE_DENIED {
		return nil, rpctypes.ErrGRPCAuthFailed
	} else if err != nil {
		return nil, err
	}
	return &etcdserverpb.AuthenticateResponse{Header: s.localHeader(), Token: secret}, nil
}

func (s *service) AuthStatus(ctx context.Context, _ *etcdserverpb.AuthStatusRequest) (*etcdserverpb.AuthStatusResponse, error) {
	if err := s.core.Authorize(ctx, auth.AnyCaller()); err != nil {
		return nil, err
	}
	return &etcdserverpb.AuthStatusResponse{Header: s.localHeader(), Enabled: s.secure}, nil
}
