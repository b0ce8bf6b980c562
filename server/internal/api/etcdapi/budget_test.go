package etcdapi_test

import (
	"context"
	"fmt"
	"io"
	"regexp"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	pb "go.etcd.io/etcd/api/v3/etcdserverpb"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/quorate-kv/quorate/server/servertest"
)

// withSmallBudget runs a test on the first node of a cluster, where a lone connection may hold 12 MiB.
func withSmallBudget(t *testing.T, nodes int, test func(*testing.T, *servertest.Cluster, *node)) {
	synctest.Test(t, func(t *testing.T) {
		cluster := servertest.Start(t, servertest.Config{Nodes: nodes, Etcd: true, ClientMemoryBytes: 32 << 20})
		// The window does not grow, so what a test leaves unread stays on the node.
		test(t, cluster, connectWith(t, cluster, 0, insecure.NewCredentials(), grpc.WithStaticStreamWindowSize(64<<10)))
	})
}

// heldMiB returns what the first node holds of its budget, once it is at rest.
func heldMiB(t *testing.T, cluster *servertest.Cluster) float64 {
	synctest.Wait()
	w := browse(t, cluster, nil)
	w.base = "http://" + cluster.HTTPAddress(0)
	_, body := w.open("GET", "/metrics", nil)
	metrics, err := io.ReadAll(body)
	check(t, err)
	held, err := strconv.ParseFloat(string(regexp.MustCompile(`(?m)^quorate_client_memory_bytes\S* (.*)`).FindSubmatch(metrics)[1]), 64)
	check(t, err)
	return held / (1 << 20)
}

func heapMiB() int {
	synctest.Wait()
	runtime.GC()
	runtime.GC() // which empties the pools
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return int(stats.HeapAlloc >> 20)
}

func (n *node) putMiB(keys int) {
	for i := range keys {
		n.put(fmt.Sprint("k", i), strings.Repeat("v", 1<<20))
	}
}

func TestARangeStreamHoldsItsKeysUntilTheyAreSent(t *testing.T) {
	withSmallBudget(t, 1, func(t *testing.T, cluster *servertest.Cluster, n *node) {
		n.putMiB(8)
		check(t, errorOf(n.RangeStream(n.ctx, &pb.RangeRequest{Key: []byte("k"), RangeEnd: []byte("l")})))
		if held := heldMiB(t, cluster); held < 8 {
			t.Errorf("an unread stream of 8 MiB holds %.1f", held)
		}
	})
}

func TestALargeRangeInJSONStaysWithinItsCallersShare(t *testing.T) {
	withSmallBudget(t, 1, func(t *testing.T, cluster *servertest.Cluster, n *node) {
		n.putMiB(7)
		w := browse(t, cluster, nil)
		w.expect("POST /v3/kv/range", `{"key":"aw==","range_end":"bA=="}`, 429, `{"error":"the response is too large`)
		w.expect("POST /v3/kv/range", `{"key":"aw==","range_end":"bA==","limit":1}`, 200, `{"header"`)
	})
}

func TestAStreamInJSONHoldsTheBufferOfItsLargestRequest(t *testing.T) {
	withSmallBudget(t, 1, func(t *testing.T, cluster *servertest.Cluster, _ *node) {
		w := browse(t, cluster, nil)
		_, stream := w.open("POST", "/v3/watch", strings.NewReader(strings.Repeat(" ", 2<<20)+`{"create_request":{"key":"aw=="}}`))
		w.expectLine(stream, `{"result"`)
		if held := heldMiB(t, cluster); held < 2 {
			t.Errorf("after a request of 2 MiB the stream holds %.1f", held)
		}
	})
}

func TestAWatchKeepsOnlyWhatItNeedsOfItsRequest(t *testing.T) {
	inCluster(t, 1, func(t *testing.T, _ *servertest.Cluster, n *node) {
		req := &pb.WatchCreateRequest{Key: []byte("k"), Filters: slices.Repeat([]pb.WatchCreateRequest_FilterType{pb.WatchCreateRequest_NODELETE}, 1<<10)}
		req.ProtoReflect().SetUnknown(protowire.AppendBytes(protowire.AppendTag(nil, 100, protowire.BytesType), make([]byte, 1<<20)))
		w, before := n.watches(n.ctx), heapMiB()
		for range 32 {
			w.create(req)
		}
		if grown := heapMiB() - before; grown > 16 {
			t.Errorf("32 watches keep %d MiB", grown)
		}
	})
}

func TestEachWatchOfAStreamIsHeldInTheBudget(t *testing.T) {
	withSmallBudget(t, 1, func(t *testing.T, _ *servertest.Cluster, n *node) {
		w, watches := n.watches(n.ctx), 0
		for ; watches < 2000; watches++ {
			if w.request(&pb.WatchCreateRequest{Key: []byte("k")}); w.next().Canceled {
				break
			}
		}
		if watches < 500 || watches > 1000 {
			t.Errorf("a connection with 12 MiB got %d watches", watches)
		}
	})
}

func TestRenewalsThatWaitStayWithinTheBudget(t *testing.T) {
	withSmallBudget(t, 3, func(t *testing.T, cluster *servertest.Cluster, n *node) {
		const streams, renewals = 20, 256
		lease := n.grant(600)
		cluster.Partition(0)
		time.Sleep(5 * time.Second)
		before := runtime.NumGoroutine()
		for range streams {
			stream, err := n.LeaseKeepAlive(n.ctx)
			check(t, err)
			for range renewals {
				_ = stream.Send(&pb.LeaseKeepAliveRequest{ID: lease}) // the node may end a stream that it has no room for
			}
		}
		time.Sleep(time.Second)
		if waiting := runtime.NumGoroutine() - before; waiting < renewals || waiting > streams*renewals/2 {
			t.Errorf("%d goroutines wait", waiting)
		}
	})
}

func TestEventsThatWaitForAProgressRequestCannotStarveTheWatchThatItWaitsFor(t *testing.T) {
	withSmallBudget(t, 1, func(_ *testing.T, _ *servertest.Cluster, n *node) {
		const live, old = 64, 16
		start := n.put("old", strings.Repeat("v", 1500<<10)) + 1
		for i := range old - 1 {
			n.put(fmt.Sprint("old", i), strings.Repeat("v", 900<<10))
		}
		n.put("old", strings.Repeat("v", 1500<<10)) // for which its watch needs more room
		w := n.watches(n.ctx)
		for range live {
			w.create(&pb.WatchCreateRequest{Key: []byte("k")})
		}
		w.request(&pb.WatchCreateRequest{Key: []byte("old"), RangeEnd: []byte("p"), StartRevision: start, PrevKv: true})
		w.requestProgress()
		events := 0
		for events < 4 {
			events += len(w.next().Events)
			synctest.Wait()
		}
		n.put("k", strings.Repeat("v", 256<<10))
		synctest.Wait()
		stalled := time.AfterFunc(10*time.Minute, func() { n.conn.Close() })
		defer stalled.Stop()
		for events < live+old {
			events += len(w.next().Events)
			time.Sleep(2 * time.Second) // in which others take the room that has come free
		}
	})
}

func TestARangeFindsRoomBeforeItIsBuilt(t *testing.T) {
	withSmallBudget(t, 1, func(t *testing.T, cluster *servertest.Cluster, n *node) {
		const keys, batch, readers = 48_000, 120, 8
		for i := 0; i < keys; i += batch {
			var puts []*pb.RequestOp
			for j := range batch {
				puts = append(puts, &pb.RequestOp{Request: &pb.RequestOp_RequestPut{RequestPut: &pb.PutRequest{Key: fmt.Appendf(nil, "a%05d", i+j)}}})
			}
			check(t, errorOf(n.Txn(n.ctx, &pb.TxnRequest{Success: puts})))
		}
		all := &pb.RangeRequest{Key: []byte("a"), RangeEnd: []byte("b")}
		most := &pb.RangeRequest{Key: []byte("a"), RangeEnd: []byte("b"), Limit: 30_000}
		// refusals requires that calls fail, and allocate less than one result would between them.
		refusals := func(call func() error, want ...codes.Code) {
			t.Helper()
			var before, after runtime.MemStats
			runtime.ReadMemStats(&before)
			var calls sync.WaitGroup
			for range readers {
				calls.Go(func() {
					if err := call(); !slices.Contains(want, status.Code(err)) {
						t.Errorf("got %v, want %v", err, want)
					}
				})
			}
			calls.Wait()
			runtime.ReadMemStats(&after)
			if allocated := (after.TotalAlloc - before.TotalAlloc) >> 20; allocated > 5 {
				t.Fatalf("%d refusals have allocated %d MiB", readers, allocated)
			}
		}

		began := time.Now()
		refusals(func() error { return errorOf(n.Range(n.ctx, all)) }, codes.InvalidArgument)
		refusals(func() error {
			return errorOf(n.Txn(n.ctx, &pb.TxnRequest{Success: []*pb.RequestOp{{Request: &pb.RequestOp_RequestRange{RequestRange: all}}}}))
		}, codes.InvalidArgument)
		if took := time.Since(began); took > time.Second {
			t.Errorf("what can never fit was repeated for %v", took)
		}
		if held := heldMiB(t, cluster); held > 1 {
			t.Errorf("the refusals have left %.1f MiB held", held)
		}

		n.putMiB(8)
		unread, hangUp := context.WithCancel(n.ctx)
		stream, err := n.RangeStream(unread, &pb.RangeRequest{Key: []byte("k"), RangeEnd: []byte("l")})
		check(t, err)
		check(t, errorOf(stream.Recv()))
		synctest.Wait()
		time.AfterFunc(time.Second, hangUp)
		brief, cancel := context.WithTimeout(n.ctx, 200*time.Millisecond)
		defer cancel()
		refusals(func() error { return errorOf(n.Range(brief, most)) }, codes.DeadlineExceeded, codes.ResourceExhausted)
		if got, err := n.Range(n.ctx, most); len(got.GetKvs()) != int(most.Limit) {
			t.Errorf("a range that has to wait for room has %d keys, and %v", len(got.GetKvs()), err)
		}
	})
}
