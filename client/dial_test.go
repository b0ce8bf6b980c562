package client_test

import (
	"context"
	"log/slog"
	"net"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/internal/simnet"
	"github.com/quorate-kv/quorate/raftstore"
	"github.com/quorate-kv/quorate/server"
)

// The nodes are on a network in memory, under names that no resolver knows.
func TestDialMakesEveryConnection(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, network := within(t, testTimeout), simnet.New()
		for _, name := range []string{"a", "b"} {
			host := network.Host(name + ".invalid")
			node := try(server.Start(server.Config{
				DataDir: t.TempDir(), Name: name, Listener: try(host.Listen(1)).ok(t), PeerListener: try(host.Listen(2)).ok(t),
				Logger: slog.New(slog.DiscardHandler), Faults: raftstore.Faults{DialPeer: host.Dial},
			})).ok(t)
			t.Cleanup(func() { equal(t, "closing "+name, node.Close(), nil) })
		}
		c := configure(t, client.Config{Endpoints: []string{"a.invalid:1"}, Dial: network.Host("client").Dial})

		try(c.InitCluster(ctx, client.InitClusterRequest{})).ok(t)
		try(c.AddMember(ctx, client.AddMemberRequest{Endpoint: "b.invalid:1"})).ok(t)
		try(c.TransferLeader(ctx, "b")).ok(t)
		try(c.StateHash(ctx, "b.invalid:1")).ok(t)
		try(c.Put(ctx, "key", []byte("value"))).ok(t)
	})
}

func TestTheErrorOfDialIsReported(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := configure(t, client.Config{Endpoints: []string{"a.invalid:1"}, Dial: func(context.Context, string) (net.Conn, error) {
			return nil, syscall.ENETDOWN
		}})
		mentions(t, try(c.Get(within(t, time.Second), "key")).fails(t, client.ErrUnavailable), "a.invalid:1: network is down")
	})
}
