package grpcapi

import (
	"log/slog"
	"testing"
	"testing/synctest"
	"time"

	"google.golang.org/grpc/test/bufconn"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/raftstore"
	"github.com/quorate-kv/quorate/server/internal/core"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// budgetBytes is small, as the true budget takes too long to fill.
const budgetBytes = 64 << 20

// withCore runs a test against a cluster of one node in a bubble, where it is exact whether
// something waits, and a goroutine that is left behind is a failure.
func withCore(t *testing.T, test func(*testing.T, *core.Core)) {
	synctest.Test(t, func(t *testing.T) {
		c, err := core.Open(core.Config{Store: raftstore.Config{
			Dir: t.TempDir(), Name: "n1", Listener: bufconn.Listen(1), Address: "n1:1", PeerAddress: "n1:2", Logger: slog.New(slog.DiscardHandler),
		}, BudgetBytes: budgetBytes})
		check(t, err)
		t.Cleanup(func() { check(t, c.Close()) })
		self, err := c.Admin().Describe(t.Context(), new(pb.DescribeRequest))
		check(t, err)
		_, err = c.Admin().Form(t.Context(), &pb.FormRequest{Founders: []*pb.Member{self.Node}})
		check(t, err)
		for !c.Route().IsLeader {
			time.Sleep(10 * time.Millisecond)
		}
		test(t, c)
	})
}
