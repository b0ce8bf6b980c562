package grpcapi

import (
	"bytes"
	"fmt"
	"math"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/protobuf/encoding/protowire"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/core"
)

// slowClient is a Batch stream that takes replies only when the test does.
type slowClient struct {
	t      *testing.T
	stream pb.KVService_BatchClient
}

func startBatch(t *testing.T, conn *grpc.ClientConn) slowClient {
	stream, err := pb.NewKVServiceClient(conn).Batch(t.Context())
	check(t, err)
	return slowClient{t, stream}
}

// send lets the node get as far as it can with a batch.
func (s slowClient) send(calls ...*pb.Call) {
	if s.stream.Send(&pb.BatchRequest{Calls: calls}) != nil {
		s.take(math.MaxInt) // which says why
	}
	synctest.Wait()
}

// take returns the next n replies, or a few more.
func (s slowClient) take(n int) (replies []*pb.Reply) {
	s.t.Helper()
	for len(replies) < n {
		res, err := s.stream.Recv()
		check(s.t, err)
		replies = append(replies, res.Replies...)
	}
	return replies
}

// codes counts the next n replies by their error.
func (s slowClient) codes(n int) map[pb.ErrorCode]int {
	s.t.Helper()
	counts := map[pb.ErrorCode]int{}
	for _, reply := range s.take(n) {
		counts[reply.GetError().GetCode()]++
	}
	return counts
}

const (
	success    = pb.ErrorCode_ERROR_CODE_UNSPECIFIED
	invalid    = pb.ErrorCode_ERROR_CODE_INVALID_REQUEST
	overloaded = pb.ErrorCode_ERROR_CODE_OVERLOADED
	inDoubt    = pb.ErrorCode_ERROR_CODE_OUTCOME_UNKNOWN
)

func getCall(key string, h *pb.RequestHeader) *pb.Call {
	return &pb.Call{Request: &pb.Call_Get{Get: &pb.GetRequest{Header: h, Key: []byte(key)}}}
}

func putCall(key string) *pb.Call {
	return &pb.Call{Request: &pb.Call_Put{Put: &pb.PutRequest{Key: []byte(key)}}}
}

func put(t *testing.T, c *core.Core, key string, valueBytes int) {
	t.Helper()
	_, err := c.Put(t.Context(), &pb.PutRequest{Key: []byte(key), Value: make([]byte, valueBytes)})
	check(t, err)
}

func TestABatchStreamWhoseRepliesAreNotTakenStopsAtItsWindowAndThenGoesOn(t *testing.T) {
	withCore(t, func(t *testing.T, c *core.Core) {
		put(t, c, "big", 256<<10)
		client := startBatch(t, openInMemory(t, c, 0)())
		client.send(getCall("big", nil)) // its reply fills what gRPC takes
		for range batchWindow / maxPartCalls {
			client.send(slices.Repeat([]*pb.Call{getCall("k", nil)}, maxPartCalls)...)
		}
		if client.send(putCall("late")); c.Peek(t.Context(), []byte("late")) {
			t.Fatal("a write past the window was applied")
		}
		if got := client.codes(batchWindow + 2); got[success] != batchWindow+2 || !c.Peek(t.Context(), []byte("late")) {
			t.Errorf("once they were read, the replies were %v", got)
		}
	})
}

// emptyConditions is a transaction of 4 MB that would decode to over 200.
// A client that heard nothing would give the stream up, and send its calls again on another.
func TestAPingIsAnsweredWhileTheCallsBeforeItWaitForTheirTurn(t *testing.T) {
	withCore(t, func(t *testing.T, c *core.Core) {
		client, release := startBatch(t, openInMemory(t, c, 0)()), make(chan struct{})
		_, err := client.stream.Recv() // the first route
		check(t, err)
		for range runtime.GOMAXPROCS(0) {
			go c.Decode(t.Context(), pb.MaxMessageBytes, func() { <-release })
		}
		synctest.Wait()
		large := putCall("k")
		large.GetPut().Value = make([]byte, pb.MaxValueBytes/2)
		client.send(large)
		client.send()
		turn := time.AfterFunc(time.Second, func() { close(release) })
		defer turn.Stop()
		if res, err := client.stream.Recv(); err != nil || len(res.Replies) > 0 || c.Peek(t.Context(), []byte("k")) {
			t.Errorf("the first answer is %v, %v", res, err)
		}
		select {
		case <-release:
			t.Error("the ping has waited for the calls before it")
		default:
		}
		if reply := client.take(1)[0]; reply.GetPut() == nil {
			t.Errorf("the reply is %v", reply)
		}
	})
}

func emptyConditions() *pb.TxnRequest {
	txn := new(pb.Txn)
	txn.ProtoReflect().SetUnknown(bytes.Repeat([]byte{1<<3 | byte(protowire.BytesType), 0}, 2_000_000))
	return &pb.TxnRequest{Txn: txn}
}

func TestACallThatCannotBeDecodedIsRefusedAndTheOthersOfItsMessageAreServed(t *testing.T) {
	withCore(t, func(t *testing.T, c *core.Core) {
		conn := openInMemory(t, c, 0)()
		client := startBatch(t, conn)
		notUTF8 := getCall("k", new(pb.RequestHeader))
		session := notUTF8.GetGet().Header.ProtoReflect()
		session.SetUnknown(protowire.AppendString(protowire.AppendTag(nil, session.Descriptor().Fields().ByName("session").Number(), protowire.BytesType), "\xff"))
		calls := []*pb.Call{putCall("a"), {Request: &pb.Call_Txn{Txn: emptyConditions()}}, notUTF8, putCall("b")}
		for i, call := range calls {
			call.Id = uint64(i)
		}
		client.send(calls...)
		for _, reply := range client.take(len(calls)) {
			want := map[uint64]string{1: "more than 131072 fields", 2: "not UTF-8"}[reply.Id]
			if got := reply.GetError(); (got == nil) != (want == "") || got != nil && (got.Code != invalid || !strings.Contains(got.Message, want)) {
				t.Errorf("got %v, want an error with %q", reply, want)
			}
		}
		if _, err := pb.NewKVServiceClient(conn).Txn(t.Context(), emptyConditions()); !strings.Contains(fmt.Sprint(err), "more than 131072 fields") {
			t.Errorf("a unary call got %v", err)
		}
	})
}

func TestAMessageOfMillionsOfCallsIsDecodedOnlyAsItsRepliesAreTaken(t *testing.T) {
	withCore(t, func(t *testing.T, c *core.Core) {
		client := startBatch(t, openInMemory(t, c, 0)())
		client.send(slices.Repeat([]*pb.Call{{}}, 1_000_000)...)
		if held := c.Budget().Used(); held > 4<<20 {
			t.Errorf("a message of 2 MB holds %d bytes", held)
		}
		if got := client.codes(2 * batchWindow); len(got) != 1 || got[invalid] == 0 {
			t.Errorf("the replies were %v", got)
		}
	})
}

func TestACallThatWaitsKeepsItsMessageWhileLaterOnesAreRecycled(t *testing.T) {
	withCore(t, func(t *testing.T, c *core.Core) {
		written, err := c.Put(t.Context(), &pb.PutRequest{Key: []byte("mine")})
		check(t, err)
		cluster, digits, _ := strings.Cut(written.Header.Session, ".")
		index, err := strconv.ParseUint(digits, 16, 64)
		check(t, err)
		get := func(key string, after uint64) *pb.Call {
			return getCall(key, &pb.RequestHeader{Session: fmt.Sprintf("%s.%016x", cluster, after)})
		}

		client := startBatch(t, openInMemory(t, c, 0)())
		client.send(get("mine", index+1), get("else", index))
		client.take(1)
		for range 4 {
			client.send(get("else", index), get("else", index))
			client.take(2)
		}
		put(t, c, "next", 0)
		if reply := client.take(1)[0]; string(reply.GetGet().GetEntry().GetKey()) != "mine" {
			t.Errorf("the call that waited got %v", reply)
		}
	})
}
