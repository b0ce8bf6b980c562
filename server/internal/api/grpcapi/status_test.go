package grpcapi

import (
	"context"
	"net"
	"strings"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/status"
	"google.golang.org/grpc/test/bufconn"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// refuser refuses every get with its key as the message.
type refuser struct {
	pb.UnimplementedKVServiceServer
}

func (refuser) Get(_ context.Context, req *pb.GetRequest) (*pb.GetResponse, error) {
	return nil, withStatus(&pb.Error{Code: pb.ErrorCode_ERROR_CODE_INVALID_REQUEST, Message: string(req.Key)})
}

func TestARefusalWithAnyMessageFitsIn8KiBOfMetadata(t *testing.T) {
	listener := bufconn.Listen(64 << 10)
	server := grpc.NewServer()
	pb.RegisterKVServiceServer(server, refuser{})
	go func() { _ = server.Serve(listener) }()
	defer server.Stop()
	conn, err := grpc.NewClient("passthrough:///n1", grpc.WithTransportCredentials(insecure.NewCredentials()), grpc.WithMaxHeaderListSize(8<<10),
		grpc.WithContextDialer(func(ctx context.Context, _ string) (net.Conn, error) { return listener.DialContext(ctx) }))
	check(t, err)
	defer conn.Close()

	for _, filler := range []string{"x", "%", "\n", "é", "😀", "\xff"} {
		for n := 1; n < 1<<20; n += n/8 + 1 {
			message := "the cause " + strings.Repeat(filler, n) + " the advice"
			_, err := pb.NewKVServiceClient(conn).Get(t.Context(), &pb.GetRequest{Key: []byte(message)})
			details := status.Convert(err).Details()
			if len(details) != 1 {
				t.Fatalf("with %d of %q, got %.200v", n, filler, err)
			}
			got := details[0].(*pb.Error).Message
			if !strings.HasPrefix(got, "the cause") || !strings.HasSuffix(got, "the advice") {
				t.Fatalf("with %d of %q, the message lost one of its ends: %.200q", n, filler, got)
			}
			if len(message) <= 4<<10 && got != strings.ToValidUTF8(message, "?") {
				t.Fatalf("a message of %d bytes was cut to %d", len(message), len(got))
			}
		}
	}
}
