package server_test

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"reflect"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"

	"github.com/quorate-kv/quorate/client"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/servertest"
)

// forever is a delay that outlasts any test.
const forever = time.Hour

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

var eventual = client.WithConsistency(client.Eventual)

func three(t *testing.T) *servertest.Cluster { return servertest.Start(t, servertest.Config{Nodes: 3}) }

func lone(t *testing.T) *servertest.Cluster { return servertest.Start(t, servertest.Config{}) }

func follower(cluster *servertest.Cluster) int { return (cluster.Leader() + 1) % 3 }

// briefly is the context for a call that must not succeed.
func briefly(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), 300*time.Millisecond)
	t.Cleanup(cancel)
	return ctx
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for began := time.Now(); !holds(); time.Sleep(5 * time.Millisecond) {
		if time.Since(began) > time.Minute {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

// answered is what a call returned.
type answered[T any] struct {
	value T
	err   error
}

func answer[T any](value T, err error) answered[T] { return answered[T]{value, err} }

func (a answered[T]) must(tb testing.TB) T {
	tb.Helper()
	if a.err != nil {
		tb.Fatal(a.err)
	}
	return a.value
}

func (a answered[T]) mustFail(t *testing.T, want error) {
	t.Helper()
	if !errors.Is(a.err, want) {
		t.Fatalf("got error %v, want %v", a.err, want)
	}
}

func expectSame[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Fatalf("%s: got %v, want %v", what, got, want)
	}
}

// keepDoing repeats work in the background until stop is called, which waits for it.
func keepDoing(tb testing.TB, workers int, work func(worker int) error) (stop func()) {
	tb.Helper()
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	for worker := range workers {
		running.Go(func() {
			for ctx.Err() == nil {
				if err := work(worker); err != nil {
					tb.Errorf("in the background: %v", err)
					return
				}
			}
		})
	}
	stop = func() { cancel(); running.Wait() }
	tb.Cleanup(stop)
	return stop
}

// putMany writes n keys that are the prefix and a number of five digits. It returns them in order.
func putMany(tb testing.TB, c *client.Client, prefix string, n int, like client.PutRequest) (keys []string) {
	tb.Helper()
	for i := range n {
		keys = append(keys, fmt.Sprintf("%s%05d", prefix, i))
	}
	for chunk := range slices.Chunk(keys, pb.MaxTxnItems) {
		txn := c.NewTransaction()
		for _, like.Key = range chunk {
			txn.Then(client.OpPutWith(like))
		}
		answer(txn.Commit(tb.Context())).must(tb)
	}
	return keys
}

// dial connects as a generated client in any language would.
func dial(t *testing.T, cluster *servertest.Cluster, node int) *grpc.ClientConn {
	t.Helper()
	conn, err := grpc.NewClient(cluster.Endpoints()[node], grpc.WithContextDialer(cluster.Dial), grpc.WithTransportCredentials(insecure.NewCredentials()),
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(pb.MaxFrameBytes)))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { conn.Close() })
	return conn
}

// transportTo returns a transport to a cluster's HTTP ports that keeps no connection.
func transportTo(cluster *servertest.Cluster) *http.Transport {
	return &http.Transport{
		DisableKeepAlives: true,
		DialContext:       func(ctx context.Context, _, address string) (net.Conn, error) { return cluster.Dial(ctx, address) },
	}
}

func put(t *testing.T, c *client.Client, key, value string) int64 {
	t.Helper()
	res, err := c.Put(t.Context(), key, []byte(value))
	if err != nil {
		t.Fatalf("put %s: %v", key, err)
	}
	return res.Version
}

func get(t *testing.T, c *client.Client, key string, opts ...client.CallOption) client.GetResponse {
	t.Helper()
	got, err := c.Get(t.Context(), key, opts...)
	if err != nil {
		t.Fatalf("get %s: %v", key, err)
	}
	return got
}

func expect(t *testing.T, c *client.Client, key, value string, version int64, opts ...client.CallOption) {
	t.Helper()
	if got := get(t, c, key, opts...); string(got.Value) != value || got.Version != version {
		t.Fatalf("%s is %q at version %d, want %q at %d", key, got.Value, got.Version, value, version)
	}
}

func expectMismatch(t *testing.T, err error, value string, version int64) {
	t.Helper()
	failed, ok := errors.AsType[*client.ConditionNotMetError](err)
	if !ok || !errors.Is(err, client.ErrVersionMismatch) {
		t.Fatalf("got %v, want a version mismatch", err)
	}
	if got := failed.Current; string(got.Value) != value || got.Version != version {
		t.Fatalf("the mismatch has %q at version %d, want %q at %d", got.Value, got.Version, value, version)
	}
}

func increment(current client.GetResponse) ([]byte, error) {
	if !current.Found {
		return []byte("1"), nil
	}
	n, err := strconv.Atoi(string(current.Value))
	return strconv.AppendInt(nil, int64(n+1), 10), err
}

// converge waits until all nodes have the same state.
func converge(t *testing.T, cluster *servertest.Cluster) {
	t.Helper()
	c := cluster.Client()
	eventually(t, "all nodes have the same state", func() bool {
		var first client.StateHashResponse
		for i, endpoint := range cluster.Endpoints() {
			hash, err := c.StateHash(t.Context(), endpoint)
			if err != nil {
				t.Fatal(err)
			}
			if i == 0 {
				first = hash
			} else if !reflect.DeepEqual(hash, first) {
				return false
			}
		}
		return true
	})
}
