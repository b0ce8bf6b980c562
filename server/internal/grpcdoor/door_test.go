package grpcdoor

import (
	"context"
	"net"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/status"
	"google.golang.org/grpc/test/bufconn"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/core"
)

// openInMemory opens a door with low limits, as the true ones take too much memory to reach.
func openInMemory(t *testing.T, c *core.Core, connections int, streams uint32) (connect func() *grpc.ClientConn) {
	listener := bufconn.Listen(64 << 10)
	d := openFor(connections, streams, c, listener, nil)
	t.Cleanup(func() { d.Close(0) })
	return func() *grpc.ClientConn {
		conn, err := grpc.NewClient("passthrough:///n1", grpc.WithTransportCredentials(insecure.NewCredentials()),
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

func TestAConnectionPastTheLimitWaitsUntilAnotherCloses(t *testing.T) {
	withCore(t, func(t *testing.T, c *core.Core) {
		connect := openInMemory(t, c, 2, maxStreams)
		first, last, next := connect(), connect(), connect()
		expectGet(t, first, codes.OK)
		expectGet(t, last, codes.OK)
		expectGet(t, next, codes.DeadlineExceeded)
		expectGet(t, last, codes.OK)
		first.Close()
		expectGet(t, next, codes.OK)
	})
}

func TestACallPastAConnectionsLimitWaitsUntilAStreamEnds(t *testing.T) {
	withCore(t, func(t *testing.T, c *core.Core) {
		connect := openInMemory(t, c, maxConnections, 2)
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
