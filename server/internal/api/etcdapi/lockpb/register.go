package lockpb

import "google.golang.org/grpc"

// Register adds both services to a server, under etcd's names for them.
func Register(server grpc.ServiceRegistrar, locks LockServiceServer, elections ElectionServiceServer) {
	lock, election := LockService_ServiceDesc, ElectionService_ServiceDesc
	lock.ServiceName, election.ServiceName = "v3lockpb.Lock", "v3electionpb.Election"
	server.RegisterService(&lock, locks)
	server.RegisterService(&election, elections)
}
