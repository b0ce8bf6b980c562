package server_test

import (
	"fmt"
	"testing"
	"testing/synctest"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

func TestATokenThatCannotWriteTakesNoRetryMemory(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g := startGuarded(t, 1)
		ctx := metadata.AppendToOutgoingContext(t.Context(), "authorization", "Bearer "+g.token("reader", "a/", ""))
		conn := answer(grpc.NewClient(g.Endpoints()[0], grpc.WithContextDialer(g.Dial),
			grpc.WithTransportCredentials(credentials.NewTLS(showing(t, "", ""))))).must(t)
		defer conn.Close()
		header := func(n int) *pb.RequestHeader {
			return &pb.RequestHeader{RequestId: &pb.RequestId{Client: fmt.Append(nil, n), Sequence: 2, LowestAwaited: 2}}
		}
		empty := func(n int) string {
			return answer(pb.NewKVServiceClient(conn).Txn(ctx, &pb.TxnRequest{Header: header(n)})).must(t).Header.Session
		}
		if empty(1) != empty(2) {
			t.Error("an empty transaction was logged")
		}

		// A result that was kept would make the next request under its id a reuse.
		for id := range int64(2) {
			_, err := pb.NewLeaseServiceClient(conn).RenewLease(ctx, &pb.RenewLeaseRequest{Header: header(3), Id: 1 + id})
			if got := status.Code(err); got != codes.NotFound {
				t.Errorf("a renewal got %v, want that the lease is not found", err)
			}
		}
	})
}
