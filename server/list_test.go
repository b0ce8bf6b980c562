package server_test

import (
	"fmt"
	"slices"
	"testing"
	"testing/synctest"

	"github.com/quorate-kv/quorate/client"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

func listed(t *testing.T, c *client.Client, req client.ListRequest) (keys []string) {
	t.Helper()
	for item, err := range c.List(t.Context(), req) {
		keys = append(keys, answer(item, err).must(t).Key)
	}
	return keys
}

func TestACursorGoesOnFromItsVersionOnAnyNodeWhateverIsWritten(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := three(t)
		c := cluster.Client()
		nodes := []pb.KVServiceClient{kvOf(t, cluster, 0), kvOf(t, cluster, 1), kvOf(t, cluster, 2)}
		for _, reverse := range []bool{false, true} {
			prefix := fmt.Sprint(reverse, "/")
			want := putMany(t, c, prefix, 20, client.PutRequest{Value: []byte("old")})
			if reverse {
				slices.Reverse(want)
			}
			var got []string
			op := &pb.ListOp{Range: pb.PrefixRange([]byte(prefix)), PageSize: 3, Reverse: reverse}
			for n := 0; n == 0 || len(op.Cursor) > 0; n++ {
				stream := answer(nodes[n%3].List(t.Context(), &pb.ListRequest{List: op})).must(t)
				page := answer(stream.Recv()).must(t).Page
				for _, entry := range page.Entries {
					expectSame(t, "the value", string(entry.Value), "old")
					got = append(got, string(entry.Key))
				}
				op.Cursor = page.Cursor
				answer(c.NewTransaction().Then(
					client.OpDelete(want[19-n]), client.OpPut(want[10+n], []byte("new")), client.OpPut(want[10+n]+"x", nil),
				).Commit(t.Context())).must(t)
			}
			expectSame(t, "the keys", got, want)
		}
	})
}

func TestFoldersSpanPagesInBothDirections(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := lone(t).Client()
		var want []string
		for chunk := range 6 {
			txn := c.NewTransaction()
			for i := range 100 {
				name := fmt.Sprintf("d/%d%02d", chunk, i)
				txn.Then(client.OpPut(name, nil), client.OpPut(name+"/inner", nil))
				want = append(want, name, name+"/")
			}
			answer(txn.Commit(t.Context())).must(t)
		}
		putMany(t, c, "d/000/", 50, client.PutRequest{})
		put(t, c, "d0", "past the prefix")

		req := client.ListRequest{Keys: client.Prefix("d/"), Delimiter: "/"}
		expectSame(t, "the items", listed(t, c, req), want)
		expectSame(t, "their count", answer(c.Count(t.Context(), req)).must(t).Count, 1200)
		expectSame(t, "the count of keys", answer(c.Count(t.Context(), client.ListRequest{Keys: req.Keys})).must(t).Count, 1250)
		req.Reverse = true
		slices.Reverse(want)
		expectSame(t, "the items in reverse", listed(t, c, req), want)
	})
}

func TestAListingOfTheLargestValuesOutlivesItsNode(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := three(t)
		leader := cluster.Leader()
		c := cluster.Client()
		var want, got []string
		for i := range 9 { // more than a connection buffers
			want = append(want, fmt.Sprint(i))
			put(t, c, want[i], string(make([]byte, pb.MaxValueBytes)))
		}
		for item, err := range c.List(t.Context(), client.ListRequest{}) {
			expectSame(t, "the size", len(answer(item, err).must(t).Value), pb.MaxValueBytes)
			if got = append(got, item.Key); len(got) == 1 {
				answer(c.DeletePrefix(t.Context(), "")).must(t)
				cluster.Kill(leader)
			}
		}
		expectSame(t, "the keys", got, want)
	})
}
