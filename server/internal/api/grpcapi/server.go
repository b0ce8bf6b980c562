package grpcapi

import (
	"net"
	"sync"
	"time"

	"google.golang.org/grpc/reflection"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/api/grpcserver"
	"github.com/quorate-kv/quorate/server/internal/core"
	"github.com/quorate-kv/quorate/server/internal/recipes"
	"github.com/quorate-kv/quorate/server/internal/tlsport"
)

// Server serves a core over gRPC.
type Server struct {
	grpc  *grpcserver.Server
	tasks sync.WaitGroup
}

// Open starts to serve on the listener, which the Server closes. With a TLS manager it speaks TLS.
func Open(c *core.Core, listener net.Listener, manager *tlsport.Manager) *Server {
	return open(c, listener, grpcserver.Config{TLS: manager, Status: withStatus, Context: withTenant})
}

func open(c *core.Core, listener net.Listener, cfg grpcserver.Config) *Server {
	s := &Server{grpc: grpcserver.New(c, cfg)}
	all := &services{Core: c, Admin: c.Admin(), Caches: c.Caches(), Leases: c.Leases(), Past: c.Past(), tasks: &s.tasks, server: s.grpc}
	registrar := alsoInTenants{s.grpc}
	pb.RegisterKVServiceServer(registrar, all)
	pb.RegisterLeaseServiceServer(registrar, all)
	pb.RegisterWatchServiceServer(registrar, all)
	pb.RegisterClusterServiceServer(registrar, all)
	pb.RegisterStatsServiceServer(registrar, all)
	pb.RegisterDataServiceServer(registrar, all)
	pb.RegisterTokenServiceServer(registrar, all)
	pb.RegisterTenantServiceServer(registrar, all)
	pb.RegisterCacheServiceServer(registrar, all)
	recipeServices{Service: recipes.New(c)}.register(registrar)
	reflection.Register(registrar)
	report := registerHealth(s.grpc)

	s.tasks.Go(func() { c.FollowReadiness(report) })
	s.tasks.Go(func() { s.grpc.Serve(s.grpc.Listen(listener)) })
	return s
}

// Close gives the calls under way some time to finish, then cuts every connection.
func (s *Server) Close(grace time.Duration) { s.grpc.Close(grace) }

// Wait waits for the Server's goroutines, which end once it and the core are closed.
func (s *Server) Wait() {
	s.tasks.Wait()
	s.grpc.Wait()
}
