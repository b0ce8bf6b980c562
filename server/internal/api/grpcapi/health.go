package grpcapi

import (
	"google.golang.org/grpc/health"
	healthpb "google.golang.org/grpc/health/grpc_health_v1"

	"github.com/quorate-kv/quorate/server/internal/api/grpcserver"
)

// registerHealth adds the health service, and must follow all other registrations. The
// server and each of its services are serving once report has been told so.
func registerHealth(server *grpcserver.Server) (report func(ready bool)) {
	probes := health.NewServer()
	healthpb.RegisterHealthServer(server, probes)
	services := server.GetServiceInfo()
	report = func(ready bool) {
		status := healthpb.HealthCheckResponse_NOT_SERVING
		if ready {
			status = healthpb.HealthCheckResponse_SERVING
		}
		for name := range services {
			probes.SetServingStatus(name, status)
		}
		probes.SetServingStatus("", status)
	}
	report(false)
	return report
}
