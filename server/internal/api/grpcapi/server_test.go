package grpcapi

import (
	"context"
	"net"
	"testing"
	"testing/synctest"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/status"
	"google.golang.org/grpc/test/bufconn"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/api/grpcserver"
	"github.com/quorate-kv/quorate/server/internal/core"
)

// openInMemory opens a server. Its clients buffer little of what they have not read.
func openInMemory(t *testing.T, c *core.Core, streams uint32) (connect func() *grpc.ClientConn) {
	listener := bufconn.Listen(64 << 10)
	s := open(c, listener, grpcserver.Config{Status: withStatus, Context: withTenant, MaxStreams: streams})
	t.Cleanup(func() {
		s.Close(0)
		if synctest.Wait(); c.Budget().Used() != 0 {
			t.Errorf("%d bytes are still held", c.Budget().Used())
		}
	})
	return func() *grpc.ClientConn {
		conn, err := grpc.NewClient("passthrough:///n1", grpc.WithTransportCredentials(insecure.NewCredentials()), grpc.WithStaticStreamWindowSize(64<<10),
			grpc.WithContextDialer(func(ctx context.Context, _ string) (net.Conn, error) { return listener.DialContext(ctx) }))
		check(t, err)
		t.Cleanup(func() { conn.Close() })
		return conn
	}
}

// expectGet reads a key, and gives up after a second of the bubble's time.
func expectGet(t *testing.T, conn *grpc.ClientConn, want codes.Code) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), time.Second)
	defer cancel()
	if _, err := pb.NewKVServiceClient(conn).Get(ctx, &pb.GetRequest{Key: []byte("k")}); status.Code(err) != want {
		t.Fatalf("got %v, want %v", err, want)
	}
}

func TestACallPastAConnectionsLimitWaitsUntilAStreamEnds(t *testing.T) {
	withCore(t, func(t *testing.T, c *core.Core) {
		connect := openInMemory(t, c, 2)
		conn := connect()
		watch := func() (end func()) {
			ctx, cancel := context.WithCancel(t.Context())
			stream, err := pb.NewWatchServiceClient(conn).Watch(ctx, new(pb.WatchRequest))
			check(t, err)
			_, err = stream.Recv()
			check(t, err)
			return cancel
		}
		end := watch()
		expectGet(t, conn, codes.OK)
		watch()
		expectGet(t, conn, codes.DeadlineExceeded)
		expectGet(t, connect(), codes.OK)
		end()
		expectGet(t, conn, codes.OK)
	})
}
