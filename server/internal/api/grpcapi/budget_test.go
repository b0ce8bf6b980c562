package grpcapi

import (
	"bytes"
	"context"
	"crypto/rand"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/net/http2"
	"golang.org/x/net/http2/hpack"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/encoding/gzip"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/grpc/test/bufconn"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/core"
)

// shareBytes is about what a lone connection may hold.
const shareBytes = budgetBytes * 3 / 8

// expectAtItsShare checks that a greedy connection holds about what it may, and that another
// can still write and read the largest value.
func expectAtItsShare(t *testing.T, c *core.Core, other *grpc.ClientConn) {
	t.Helper()
	if synctest.Wait(); c.Budget().Used() < shareBytes*3/4 || c.Budget().Used() > shareBytes*3/2 {
		t.Errorf("%d MiB are held, and the share is %d", c.Budget().Used()>>20, shareBytes>>20)
	}
	kv, key := pb.NewKVServiceClient(other), []byte("polite")
	_, err := kv.Put(t.Context(), &pb.PutRequest{Key: key, Value: make([]byte, pb.MaxValueBytes)})
	check(t, err)
	_, err = kv.Get(t.Context(), &pb.GetRequest{Key: key})
	check(t, err)
}

func expectOverloaded(t *testing.T, err error) {
	t.Helper()
	if status.Code(err) != codes.Unavailable || !strings.Contains(err.Error(), "64 MiB") {
		t.Fatalf("got %v, want a refusal that names the limit", err)
	}
}

func TestUnreadRepliesStayWithinAShareAndTheirStreamStillRenewsItsLease(t *testing.T) {
	for _, level := range []pb.Consistency{pb.Consistency_CONSISTENCY_UNSPECIFIED, pb.Consistency_CONSISTENCY_ONE} {
		withCore(t, func(t *testing.T, c *core.Core) {
			const calls = 300
			put(t, c, "big", pb.MaxValueBytes)
			granted, err := c.Leases().GrantLease(t.Context(), &pb.GrantLeaseRequest{TtlMs: 5000})
			check(t, err)
			connect := openInMemory(t, c, 0)
			client := startBatch(t, connect())
			for range 3 {
				client.send(slices.Repeat([]*pb.Call{getCall("big", &pb.RequestHeader{Consistency: level})}, calls/3)...)
			}
			client.send(&pb.Call{Id: 1, Request: &pb.Call_RenewLease{RenewLease: &pb.RenewLeaseRequest{Id: granted.Lease.Id}}})
			expectAtItsShare(t, c, connect())
			for _, reply := range client.take(calls + 1) {
				if refusal := reply.GetError(); refusal != nil && (reply.Id == 1 || refusal.Code != overloaded) {
					t.Fatalf("got %v", reply)
				}
			}
		})
	}
}

func TestAWriteWhoseReplyHasNoRoomIsInDoubtAndNeverRefused(t *testing.T) {
	withCore(t, func(t *testing.T, c *core.Core) {
		const calls = 30
		put(t, c, "big", pb.MaxValueBytes)
		get := &pb.Operation{Kind: &pb.Operation_Get{Get: &pb.GetOp{Key: []byte("big")}}}
		client := startBatch(t, openInMemory(t, c, 0)())
		for id := range calls {
			write := &pb.Operation{Kind: &pb.Operation_Put{Put: &pb.PutOp{Key: []byte(strconv.Itoa(id))}}}
			client.send(&pb.Call{Id: uint64(id), Request: &pb.Call_Txn{Txn: &pb.TxnRequest{Txn: &pb.Txn{Then: []*pb.Operation{write, get, get, get}}}}})
		}
		doubts := 0
		for _, reply := range client.take(calls) {
			code := reply.GetError().GetCode()
			if applied := c.Peek(t.Context(), []byte(strconv.FormatUint(reply.Id, 10))); applied != (code == success || code == inDoubt) {
				t.Errorf("a write got %v, and is applied: %t", code, applied)
			}
			if code == inDoubt {
				doubts++
			}
		}
		if doubts == 0 {
			t.Error("every reply had room")
		}
	})
}

func TestIdleStreamsPastAShareAreRefused(t *testing.T) {
	withCore(t, func(t *testing.T, c *core.Core) {
		connect := openInMemory(t, c, 0)
		conn := connect()
		var err error
		for streams := 0; err == nil && streams < 2000; streams++ {
			_, err = startBatch(t, conn).stream.Recv()
		}
		expectOverloaded(t, err)
		expectAtItsShare(t, c, connect())
	})
}

func TestStalledListingsAndUnaryRepliesStayWithinAShare(t *testing.T) {
	for method, req := range map[string]any{
		pb.KVService_List_FullMethodName: new(pb.ListRequest),
		pb.KVService_Get_FullMethodName:  &pb.GetRequest{Key: []byte("0")},
	} {
		withCore(t, func(t *testing.T, c *core.Core) {
			for i := range 3 {
				put(t, c, strconv.Itoa(i), pb.MaxValueBytes)
			}
			connect := openInMemory(t, c, 0)
			conn := connect()
			var stream grpc.ClientStream
			for range 50 {
				var err error
				stream, err = conn.NewStream(t.Context(), &grpc.StreamDesc{ServerStreams: true}, method)
				check(t, err)
				check(t, stream.SendMsg(req))
				synctest.Wait()
			}
			expectOverloaded(t, stream.RecvMsg(new(pb.GetResponse)))
			expectAtItsShare(t, c, connect())
		})
	}
}

func liveBytes() int {
	var stats runtime.MemStats
	runtime.GC()
	runtime.GC() // which empties the pools
	runtime.ReadMemStats(&stats)
	return int(stats.HeapAlloc)
}

func TestWatchersShareAChangeWaitForRoomAndMissNothing(t *testing.T) {
	withCore(t, func(t *testing.T, c *core.Core) {
		const watchers, writes = 40, 3
		connect := openInMemory(t, c, 0)
		conn := connect()
		var streams []pb.WatchService_WatchClient
		for range watchers {
			stream, err := pb.NewWatchServiceClient(conn).Watch(t.Context(), &pb.WatchRequest{Range: pb.SingleKeyRange([]byte("k")), Start: &pb.WatchRequest_Since{}})
			check(t, err)
			streams = append(streams, stream)
		}
		before := liveBytes()
		for range writes {
			put(t, c, "k", pb.MaxValueBytes)
		}
		// The log and the state have their copies, and each client has filled its window.
		if synctest.Wait(); liveBytes()-before > shareBytes*2/3 {
			t.Errorf("the heap has grown by %d MiB", (liveBytes()-before)>>20)
		}
		expectAtItsShare(t, c, connect())

		var reading sync.WaitGroup
		for _, stream := range streams {
			reading.Go(func() {
				for version := int64(0); version < writes; {
					res, err := stream.Recv()
					for _, e := range res.GetEvents() {
						if version++; e.Entry.Version != version || len(e.Entry.Value) != pb.MaxValueBytes {
							t.Errorf("got version %d with %d bytes, want version %d", e.Entry.Version, len(e.Entry.Value), version)
						}
					}
					if err != nil {
						t.Error(err)
						return
					}
				}
			})
		}
		reading.Wait()
	})
}

func TestUploadsThatNeverEndAreRefusedPastAShare(t *testing.T) {
	withCore(t, func(t *testing.T, c *core.Core) {
		listener := bufconn.Listen(64 << 10)
		defer Open(c, listener, nil).Close(0)
		socket, err := listener.DialContext(t.Context())
		check(t, err)
		defer socket.Close()
		_, err = socket.Write([]byte(http2.ClientPreface))
		check(t, err)
		framer := http2.NewFramer(socket, socket)
		framer.ReadMetaHeaders = hpack.NewDecoder(4096, nil)
		check(t, framer.WriteSettings())
		const uploads = 60
		refusals := make(chan string, uploads)
		go func() {
			for frame, err := framer.ReadFrame(); err == nil; frame, err = framer.ReadFrame() {
				if trailer, ok := frame.(*http2.MetaHeadersFrame); ok {
					refusals <- trailer.Fields[3].Value
				}
			}
		}()

		var headers bytes.Buffer
		for _, field := range [][2]string{{":method", "POST"}, {":path", pb.KVService_Put_FullMethodName}, {":authority", "n1"}, {"content-type", "application/grpc"}} {
			check(t, hpack.NewEncoder(&headers).WriteField(hpack.HeaderField{Name: field[0], Value: field[1], Sensitive: true}))
		}
		piece := make([]byte, 16<<10)
		for id := uint32(1); id < 2*uploads; id += 2 {
			check(t, framer.WriteHeaders(http2.HeadersFrameParam{StreamID: id, BlockFragment: headers.Bytes(), EndHeaders: true}))
			check(t, framer.WriteData(id, false, []byte{0, 0, 0x40, 0, 0})) // a message of 4 MiB
			for range 60 {
				check(t, framer.WriteData(id, false, piece))
			}
			synctest.Wait()
		}
		if len(refusals) < uploads/2 || !strings.Contains(<-refusals, "64 MiB") {
			t.Errorf("%d of %d uploads were refused, or not for the budget", len(refusals), uploads)
		}
		expectAtItsShare(t, c, openInMemory(t, c, 0)())
	})
}

func TestCallsThatAreCancelledAtAnyPointLeaveNothingHeld(t *testing.T) {
	withCore(t, func(t *testing.T, c *core.Core) {
		put(t, c, "big", 200<<10)
		conn := openInMemory(t, c, 0)()
		expectGet(t, conn, codes.OK)
		synctest.Wait()
		idle := c.Budget().Used()
		var calls sync.WaitGroup
		for yields := range 100 {
			ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
			calls.Go(func() { _, _ = pb.NewKVServiceClient(conn).Get(ctx, &pb.GetRequest{Key: []byte("big")}) })
			calls.Go(func() { _ = conn.Invoke(ctx, "/no.Such/Method", new(pb.GetRequest), new(pb.GetResponse)) })
			for range yields {
				runtime.Gosched()
			}
			cancel()
		}
		calls.Wait()
		if synctest.Wait(); c.Budget().Used() != idle {
			t.Errorf("%d bytes are held, and %d before", c.Budget().Used(), idle)
		}
	})
}

func TestStalledConnectionsAreClosedOnlyWhileOthersNeedTheirRoom(t *testing.T) {
	withCore(t, func(t *testing.T, c *core.Core) {
		const calls = 25
		put(t, c, "big", pb.MaxValueBytes)
		connect := openInMemory(t, c, 0)
		stall := func() slowClient {
			client := startBatch(t, connect())
			client.send(slices.Repeat([]*pb.Call{getCall("big", nil)}, calls)...)
			return client
		}
		alone := stall()
		time.Sleep(time.Minute)
		alone.take(calls)

		for range 8 {
			stall()
		}
		polite := pb.NewKVServiceClient(connect())
		_, err := polite.Get(t.Context(), &pb.GetRequest{Key: []byte("big")})
		expectOverloaded(t, err)
		time.Sleep(11 * time.Second)
		_, err = polite.Get(t.Context(), &pb.GetRequest{Key: []byte("big")})
		check(t, err)
	})
}

func TestRepliesThatCannotShareAResponseStayWithinAShare(t *testing.T) {
	withCore(t, func(t *testing.T, c *core.Core) {
		const calls = 100
		put(t, c, "big", maxResponseBytes*6/10)
		connect := openInMemory(t, c, 0)
		client := startBatch(t, connect())
		client.send(slices.Repeat([]*pb.Call{getCall("big", nil)}, calls)...)
		expectAtItsShare(t, c, connect())
		client.take(calls)
	})
}

func TestACompressedRequestHoldsNoRoomForInflatingOnceItIsRead(t *testing.T) {
	withCore(t, func(t *testing.T, c *core.Core) {
		watches, key := pb.NewWatchServiceClient(openInMemory(t, c, 0)()), make([]byte, pb.MaxKeyBytes)
		rand.Read(key) // which could, by its compressed size, inflate to the largest request
		for range 2 * shareBytes / pb.MaxFrameBytes {
			stream, err := watches.Watch(t.Context(), &pb.WatchRequest{Range: pb.SingleKeyRange(key)}, grpc.UseCompressor(gzip.Name))
			check(t, err)
			_, err = stream.Recv()
			check(t, err)
		}
	})
}

func TestAConnectionWithAllTheWatchesThatFitStillGetsEventsAndReplies(t *testing.T) {
	withCore(t, func(t *testing.T, c *core.Core) {
		conn := openInMemory(t, c, 0)()
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		ctx = metadata.AppendToOutgoingContext(ctx, "padding", strings.Repeat("x", 30_000)) // so that fewer are needed
		watch := func(key string) (pb.WatchService_WatchClient, error) {
			stream, err := pb.NewWatchServiceClient(conn).Watch(ctx, &pb.WatchRequest{Range: pb.SingleKeyRange([]byte(key))})
			check(t, err)
			_, err = stream.Recv()
			return stream, err
		}
		first, err := watch("k")
		for err == nil {
			_, err = watch("idle")
		}
		expectOverloaded(t, err)

		put(t, c, "k", pb.MaxValueBytes/2)
		for res := new(pb.WatchResponse); len(res.Events) == 0; {
			res, err = first.Recv()
			check(t, err)
		}
		expectGet(t, conn, codes.OK)
	})
}
