// Package grpcdoor is the gRPC front door. It moves messages between gRPC and the
// core, and has no rules of its own beyond those of its transport.
package grpcdoor

import (
	"net"
	"sync"
	"time"

	"golang.org/x/net/netutil"
	"google.golang.org/grpc"
	"google.golang.org/grpc/health"
	healthpb "google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/keepalive"
	"google.golang.org/grpc/reflection"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/core"
	"github.com/quorate-kv/quorate/server/internal/tlsport"
)

const (
	maxConnections = 16 << 10
	// maxStreams bounds the calls and streams of one connection.
	maxStreams = 32 << 10
	// streamWorkers are to unary calls what a crew is to batches. More calls get new goroutines.
	streamWorkers = 512
	// Fixed windows spare every message the pings that would size them.
	streamWindowBytes     = 1 << 20
	connectionWindowBytes = 8 << 20
	handshakeTimeout      = 5 * time.Second
	// A client that has vanished is noticed within the sum of these.
	pingInterval, pingTimeout = 30 * time.Second, 15 * time.Second
)

// Door serves a core over gRPC.
type Door struct {
	server *grpc.Server
	tasks  sync.WaitGroup
}

// Open starts to serve on the listener, which the Door closes. With a keeper it speaks TLS.
func Open(c *core.Core, listener net.Listener, keeper *tlsport.Keeper) *Door {
	return openFor(maxConnections, maxStreams, c, listener, keeper)
}

// openFor is Open for so many connections, of so many streams each.
func openFor(connections int, streams uint32, c *core.Core, listener net.Listener, keeper *tlsport.Keeper) *Door {
	options := []grpc.ServerOption{
		grpc.MaxRecvMsgSize(pb.MaxFrameBytes),
		grpc.MaxConcurrentStreams(streams),
		grpc.StaticStreamWindowSize(streamWindowBytes),
		grpc.StaticConnWindowSize(connectionWindowBytes),
		grpc.ConnectionTimeout(handshakeTimeout),
		grpc.KeepaliveParams(keepalive.ServerParameters{Time: pingInterval, Timeout: pingTimeout}),
		grpc.KeepaliveEnforcementPolicy(keepalive.EnforcementPolicy{MinTime: time.Second, PermitWithoutStream: true}),
		grpc.UnaryInterceptor(unaryStatus),
		grpc.StreamInterceptor(streamStatus),
		grpc.WaitForHandlers(true),
		grpc.NumStreamWorkers(streamWorkers),
	}
	if keeper != nil {
		options = append(options, guarded(c, keeper)...)
	}
	d := &Door{server: grpc.NewServer(options...)}
	s := &services{Core: c, tasks: &d.tasks, crew: newCrew(&d.tasks, c.Draining())}
	pb.RegisterKVServiceServer(d.server, s)
	pb.RegisterLeaseServiceServer(d.server, s)
	pb.RegisterWatchServiceServer(d.server, s)
	pb.RegisterClusterServiceServer(d.server, s)
	pb.RegisterStatsServiceServer(d.server, s)
	pb.RegisterDataServiceServer(d.server, s)
	pb.RegisterTokenServiceServer(d.server, s)
	pb.RegisterCacheServiceServer(d.server, s)
	reflection.Register(d.server)

	probes := health.NewServer()
	healthpb.RegisterHealthServer(d.server, probes)
	report := func(ready bool) {
		status := healthpb.HealthCheckResponse_NOT_SERVING
		if ready {
			status = healthpb.HealthCheckResponse_SERVING
		}
		probes.SetServingStatus("", status)
		probes.SetServingStatus(pb.KVService_ServiceDesc.ServiceName, status)
	}
	report(false)

	d.tasks.Go(func() { c.FollowReadiness(report) })
	d.tasks.Go(func() {
		_ = d.server.Serve(netutil.LimitListener(listener, connections)) // it ends only with the listener
	})
	return d
}

// Close gives the calls under way some time to finish, then cuts every connection.
func (d *Door) Close(grace time.Duration) {
	cut := time.AfterFunc(grace, d.server.Stop)
	defer cut.Stop()
	d.server.GracefulStop()
}

// Wait waits for the Door's goroutines, which end once it and the core are closed.
func (d *Door) Wait() { d.tasks.Wait() }
