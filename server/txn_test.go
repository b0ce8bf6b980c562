package server_test

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"strconv"
	"testing"
	"testing/synctest"

	"github.com/quorate-kv/quorate/client"
)

func TestATransactionThatFailsHalfwayChangesNothing(t *testing.T) {
	t.Parallel()
	c := lone(t).Client()
	put(t, c, "text", "ten")
	version := put(t, c, "huge", strconv.FormatInt(math.MaxInt64, 10))
	for name, last := range map[string]struct {
		op   client.Operation
		want error
	}{
		"not a number": {client.OpAdd("text", 1), client.ErrInvalidRequest},
		"overflow":     {client.OpAdd("huge", 1), client.ErrInvalidRequest},
		"bound":        {client.OpAddWith(client.AddRequest{Key: "n", Delta: 2, Max: new(int64(1))}), client.ErrOutOfBounds},
		"no lease":     {client.OpPutWith(client.PutRequest{Key: "n", Lease: 7}), client.ErrLeaseNotFound},
	} {
		t.Run(name, func(t *testing.T) {
			answer(c.NewTransaction().Then(client.OpPut("k", nil), last.op).Commit(t.Context())).mustFail(t, last.want)
			got := get(t, c, "k")
			expectSame(t, "the key's and the cluster's version", []int64{got.Version, got.ClusterVersion}, []int64{0, version})
		})
	}
}

func TestTransfersKeepTheTotalInEveryListingOnEveryNode(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := three(t)
		clients := []*client.Client{cluster.NodeClient(0), cluster.NodeClient(1), cluster.NodeClient(2)}
		accounts := putMany(t, clients[0], "account/", 4, client.PutRequest{Value: []byte("100")})
		var moved tally
		stop := keepDoing(t, 6, func(worker int) error {
			c, from, to := clients[worker%3], accounts[rand.N(4)], accounts[rand.N(4)]
			seen, err := c.Get(context.Background(), from)
			if err != nil {
				return err
			}
			balance, _ := strconv.ParseInt(string(seen.Value), 10, 64)
			_, err = c.NewTransaction().WithVersionCond(from, client.Equal, seen.Version).
				Then(client.OpPut(from, []byte("0")), client.OpAdd(to, balance)).Commit(context.Background())
			if errors.Is(err, client.ErrVersionMismatch) {
				return nil
			}
			return moved.count(err)
		})
		defer stop()
		for i := 0; moved.Load() < 150 && !t.Failed(); i++ {
			total := 0
			for item, err := range clients[i%3].List(t.Context(), client.ListRequest{}) {
				total += answer(strconv.Atoi(string(answer(item, err).must(t).Value))).must(t)
			}
			expectSame(t, "the total", total, 400)
		}
	})
}
