package grpcdoor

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

// withCore runs a test against a cluster of one node in a bubble, where it is exact whether
// something waits, and a goroutine that is left behind is a failure.
func withCore(t *testing.T, test func(*testing.T, *core.Core)) {
	synctest.Test(t, func(t *testing.T) {
		c, err := core.Open(raftstore.Config{
			Dir: t.TempDir(), Name: "n1", Listener: bufconn.Listen(1), Address: "n1:1", PeerAddress: "n1:2", Logger: slog.New(slog.DiscardHandler),
		})
		check(t, err)
		t.Cleanup(func() { check(t, c.Close()) })
		self, err := c.Describe(t.Context(), new(pb.DescribeRequest))
		check(t, err)
		_, err = c.Form(t.Context(), &pb.FormRequest{Founders: []*pb.Member{self.Node}})
		check(t, err)
		for !c.Route().IsLeader {
			time.Sleep(10 * time.Millisecond)
		}
		test(t, c)
	})
}
