package grpcapi

import (
	"context"
	"sync"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/api/grpcserver"
	"github.com/quorate-kv/quorate/server/internal/apierror"
	"github.com/quorate-kv/quorate/server/internal/core"
)

// services implements every gRPC service. Most unary methods are the core's own.
type services struct {
	*core.Core
	core.Admin
	core.Caches
	core.Leases
	core.Past
	tasks  *sync.WaitGroup
	server *grpcserver.Server

	// These make a method that is missing a compile error.
	optOut
}

type optOut struct {
	pb.UnsafeKVServiceServer
	pb.UnsafeLeaseServiceServer
	pb.UnsafeWatchServiceServer
	pb.UnsafeClusterServiceServer
	pb.UnsafeStatsServiceServer
	pb.UnsafeDataServiceServer
	pb.UnsafeTokenServiceServer
	pb.UnsafeTenantServiceServer
	pb.UnsafeCacheServiceServer
}

func (s *services) Cas(ctx context.Context, req *pb.CasRequest) (*pb.CasResponse, error) {
	resp, err := s.Core.Cas(ctx, req)
	if err != nil {
		resp = &pb.CasResponse{Status: pb.Status_ERROR, Error: apierror.Message(err)}
	}
	return resp, nil
}

func (s *services) List(req *pb.ListRequest, stream pb.KVService_ListServer) error {
	return s.Core.List(stream.Context(), req, stream.Send)
}

func (s *services) Watch(req *pb.WatchRequest, stream pb.WatchService_WatchServer) error {
	return s.Core.Watch(stream.Context(), req, stream.Send)
}

func (s *services) Backup(req *pb.BackupRequest, stream pb.DataService_BackupServer) error {
	return s.Admin.Backup(stream.Context(), req, stream.Send)
}
