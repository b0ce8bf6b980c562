package transport

import (
	"context"
	"errors"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"

	"google.golang.org/grpc"
	"google.golang.org/grpc/metadata"

	"github.com/quorate-kv/quorate/internal/wire"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

var errNoTenants = errors.New("the node runs a release without tenants; upgrade it")

// clusterServices are about the whole cluster, whatever tenant a client acts in.
var clusterServices = []string{
	pb.ClusterService_ServiceDesc.ServiceName, pb.DataService_ServiceDesc.ServiceName,
	pb.TenantService_ServiceDesc.ServiceName, pb.TokenService_ServiceDesc.ServiceName,
}

// tenantOptions returns the dial options of a connection that acts in a tenant, if it does: in
// one that is named, or in that of its secret. Once id is set, calls act in no other tenant of that name.
func tenantOptions(tenant, secret string, id *atomic.Int64) []grpc.DialOption {
	if tenant == "" && !strings.HasPrefix(secret, wire.TenantSecretPrefix) {
		return nil
	}
	direct := func(ctx context.Context, method string) (context.Context, string) {
		if service, _, _ := strings.Cut(strings.TrimPrefix(method, "/"), "/"); slices.Contains(clusterServices, service) {
			return ctx, method
		}
		if tenant != "" {
			ctx = metadata.AppendToOutgoingContext(ctx, wire.TenantMetadataKey, tenant)
		}
		if id := id.Load(); id != 0 {
			ctx = metadata.AppendToOutgoingContext(ctx, wire.TenantIDMetadataKey, strconv.FormatInt(id, 10))
		}
		return ctx, wire.TenantMethod(method)
	}
	return []grpc.DialOption{
		grpc.WithUnaryInterceptor(func(ctx context.Context, method string, req, res any, conn *grpc.ClientConn, invoke grpc.UnaryInvoker, opts ...grpc.CallOption) error {
			ctx, method = direct(ctx, method)
			return invoke(ctx, method, req, res, conn, opts...)
		}),
		grpc.WithStreamInterceptor(func(ctx context.Context, desc *grpc.StreamDesc, conn *grpc.ClientConn, method string, open grpc.Streamer, opts ...grpc.CallOption) (grpc.ClientStream, error) {
			ctx, method = direct(ctx, method)
			return open(ctx, desc, conn, method, opts...)
		}),
	}
}

// Tenant returns the id of the one tenant in which the link's calls act, or 0 for the default one.
func (l *Link) Tenant() int64 { return l.as.tenant }
