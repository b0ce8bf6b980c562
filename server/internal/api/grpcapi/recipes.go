package grpcapi

import (
	"google.golang.org/grpc"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/recipes"
)

// recipeServices implements the services of the recipes. Their unary methods need no translation.
type recipeServices struct {
	*recipes.Service
	// These make a method that is missing a compile error.
	pb.UnsafeLockServiceServer
	pb.UnsafeQueueServiceServer
	pb.UnsafeRegistryServiceServer
	pb.UnsafeLimiterServiceServer
}

func (s recipeServices) register(registrar grpc.ServiceRegistrar) {
	pb.RegisterLockServiceServer(registrar, s)
	pb.RegisterQueueServiceServer(registrar, s)
	pb.RegisterRegistryServiceServer(registrar, s)
	pb.RegisterLimiterServiceServer(registrar, s)
}

func (s recipeServices) ObserveElection(req *pb.ObserveElectionRequest, stream pb.LockService_ObserveElectionServer) error {
	return s.Service.ObserveElection(stream.Context(), req, stream.Send)
}

func (s recipeServices) ObserveInstances(req *pb.ObserveInstancesRequest, stream pb.RegistryService_ObserveInstancesServer) error {
	return s.Service.ObserveInstances(stream.Context(), req, stream.Send)
}
