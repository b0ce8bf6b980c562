package workload

import (
	"context"
	"errors"
	"net"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"go.etcd.io/etcd/api/v3/etcdserverpb"
	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/quorate-kv/quorate/internal/simnet"
	"github.com/quorate-kv/quorate/jepsen/internal/etcdclient"
	"github.com/quorate-kv/quorate/jepsen/internal/history"
)

// failsOnce is a node whose first put fails.
type failsOnce struct {
	etcdserverpb.UnimplementedKVServer
	err  error
	puts int
}

func (f *failsOnce) Put(context.Context, *etcdserverpb.PutRequest) (*etcdserverpb.PutResponse, error) {
	if f.puts++; f.puts == 1 {
		return nil, f.err
	}
	return new(etcdserverpb.PutResponse), nil
}

func TestAnEtcdWriteIsSentAgainOnlyIfItWasNotApplied(t *testing.T) {
	for _, c := range []struct {
		first error
		want  history.Outcome
		puts  int
	}{
		{status.Error(codes.Unavailable, "quorate: no quorum"), history.OK, 2},
		{rpctypes.ErrGRPCNoLeader, history.OK, 2},
		{rpctypes.ErrGRPCRequestTooManyRequests, history.OK, 2},
		{status.Error(codes.Unavailable, "error reading from server: EOF"), history.Unknown, 1},
		{status.Error(codes.Unknown, rpctypes.ErrTimeout.Error()), history.Unknown, 1},
		{rpctypes.ErrGRPCPermissionDenied, history.Rejected, 1},
	} {
		synctest.Test(t, func(t *testing.T) {
			network := simnet.New()
			listener, err := network.Host("n1").Listen(2379)
			if err != nil {
				t.Fatal(err)
			}
			node, server := &failsOnce{err: c.first}, grpc.NewServer(grpc.WaitForHandlers(true))
			etcdserverpb.RegisterKVServer(server, node)
			var serving sync.WaitGroup
			serving.Go(func() { _ = server.Serve(listener) })
			outcome := putViaEtcd(t, network.Host("client").Dial)
			server.Stop()
			serving.Wait()
			if outcome != c.want || node.puts != c.puts {
				t.Errorf("after %v: got %s from %d puts, want %s from %d", c.first, outcome, node.puts, c.want, c.puts)
			}
		})
	}
}

func TestAnEtcdWriteThatWasNeverSentIsUnavailable(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		refuse := func(context.Context, string) (net.Conn, error) { return nil, errors.New("refused") }
		if outcome := putViaEtcd(t, refuse); outcome != history.Unavailable {
			t.Errorf("got %s", outcome)
		}
	})
}

func putViaEtcd(t *testing.T, dial func(context.Context, string) (net.Conn, error)) history.Outcome {
	ctx, cancel := context.WithTimeout(t.Context(), time.Second)
	defer cancel()
	d := etcdAPI{client: &etcdclient.Client{Dial: dial}, node: func() Node { return Node{Etcd: "n1:2379"} }}
	defer d.client.Close()
	_, err := d.put(ctx, "k", "v")
	return outcomeOf(err)
}
