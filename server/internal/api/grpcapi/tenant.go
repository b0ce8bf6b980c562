package grpcapi

import (
	"cmp"
	"context"
	"maps"
	"strconv"
	"strings"

	"google.golang.org/grpc"
	"google.golang.org/grpc/metadata"

	"github.com/quorate-kv/quorate/internal/wire"
	"github.com/quorate-kv/quorate/server/internal/api/grpcserver"
	"github.com/quorate-kv/quorate/server/internal/auth"
)

// alsoInTenants registers each of Quorate's services a second time, under the name at which it acts in a tenant.
type alsoInTenants struct{ *grpcserver.Server }

func (s alsoInTenants) RegisterService(service *grpc.ServiceDesc, handler any) {
	s.Server.RegisterService(service, handler)
	if strings.HasPrefix(service.ServiceName, "quorate.") {
		again := *service
		again.ServiceName = wire.TenantServicePrefix + service.ServiceName
		s.Server.RegisterService(&again, handler)
	}
}

// GetServiceInfo keeps the second names from reflection, since no proto file describes them.
func (s alsoInTenants) GetServiceInfo() map[string]grpc.ServiceInfo {
	all := s.Server.GetServiceInfo()
	maps.DeleteFunc(all, func(name string, _ grpc.ServiceInfo) bool { return strings.HasPrefix(name, wire.TenantServicePrefix) })
	return all
}

// withTenant tells the core which tenant a call is meant for, if any.
func withTenant(ctx context.Context, method string, md metadata.MD) context.Context {
	names := md[wire.TenantMetadataKey]
	switch {
	case strings.HasPrefix(method, "/"+wire.TenantServicePrefix):
		id, err := strconv.ParseInt(cmp.Or(strings.Join(md[wire.TenantIDMetadataKey], ","), "0"), 10, 64)
		if err != nil {
			return auth.WithBadCredential(ctx, wire.TenantIDMetadataKey+" in the metadata must be one number, as a route gives it")
		}
		return auth.InTenant(auth.InOneTenant(ctx, id), strings.Join(names, ",")) // several make a name that no tenant has
	case len(names) > 0: // if that worked here, a program could rely on it, and then meet an older node
		return auth.WithBadCredential(ctx, "a call with "+wire.TenantMetadataKey+" in its metadata must go to "+wire.TenantMethod(method))
	}
	return ctx
}
