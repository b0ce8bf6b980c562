package invoke

import (
	"context"
	"errors"
	"net"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/grpc/test/bufconn"

	"github.com/quorate-kv/quorate/client/internal/affinity"
	"github.com/quorate-kv/quorate/client/internal/transport"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

var (
	unavailable = &pb.Error{Code: pb.ErrorCode_ERROR_CODE_UNAVAILABLE}
	unknown     = &pb.Error{Code: pb.ErrorCode_ERROR_CODE_OUTCOME_UNKNOWN}
	malformed   = &pb.Error{Code: pb.ErrorCode_ERROR_CODE_INVALID_REQUEST}
	// lost stands for an attempt that arrives, and gets no answer.
	lost = new(pb.Error)
	// replaced is lost, after which another cluster takes this one's place.
	replaced = new(pb.Error)
)

// node answers attempts in turn, whether batched or unary, and then repeats its last answer.
// A nil answer is success.
type node struct {
	pb.UnimplementedKVServiceServer
	answers []*pb.Error

	mu        sync.Mutex
	cluster   string
	sequences []uint64 // of the attempts that have arrived
}

func start(t *testing.T, answers ...*pb.Error) (*node, *Invoker) {
	n, listener, server := &node{answers: answers, cluster: "first"}, bufconn.Listen(1<<20), grpc.NewServer()
	pb.RegisterKVServiceServer(server, n)
	go func() { _ = server.Serve(listener) }()
	t.Cleanup(server.Stop)
	inv := New(transport.Config{
		Endpoints: []string{"node:1"},
		Dial:      func(ctx context.Context, _ string) (net.Conn, error) { return listener.DialContext(ctx) },
	})
	t.Cleanup(inv.Close)
	return n, inv
}

func (n *node) answer(req *pb.PutRequest) (*pb.Error, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.sequences = append(n.sequences, req.GetHeader().GetRequestId().GetSequence())
	answer := n.answers[min(len(n.sequences), len(n.answers))-1]
	if answer == replaced {
		n.cluster = "second"
	}
	if answer == lost || answer == replaced {
		return nil, status.Error(codes.Unavailable, "the connection broke")
	}
	return answer, nil
}

func (n *node) arrivals() []uint64 {
	n.mu.Lock()
	defer n.mu.Unlock()
	return slices.Clone(n.sequences)
}

func (n *node) Batch(stream pb.KVService_BatchServer) error {
	n.mu.Lock()
	route := &pb.Route{ClusterId: n.cluster, IsLeader: true}
	n.mu.Unlock()
	for replies := []*pb.Reply(nil); ; {
		if err := stream.Send(&pb.BatchResponse{Route: route, Replies: replies}); err != nil {
			return err
		}
		batch, err := stream.Recv()
		if err != nil {
			return err
		}
		replies = nil
		for _, call := range batch.GetCalls() {
			reply := &pb.Reply{Id: call.GetId(), Response: &pb.Reply_Put{Put: new(pb.PutResponse)}}
			if refusal, err := n.answer(call.GetPut()); err != nil {
				return err
			} else if refusal != nil {
				reply.Response = &pb.Reply_Error{Error: refusal}
			}
			replies = append(replies, reply)
		}
	}
}

func (n *node) Put(_ context.Context, req *pb.PutRequest) (*pb.PutResponse, error) {
	refusal, err := n.answer(req)
	if refusal != nil {
		refused, _ := status.New(codes.Unavailable, "refused").WithDetails(refusal)
		err = refused.Err()
	}
	return new(pb.PutResponse), err
}

// ways has both ways to send a call that may be a write.
var ways = map[string]func(context.Context, *Invoker, Header) error{
	"batched": func(ctx context.Context, inv *Invoker, h Header) error {
		_, err := inv.Call(ctx, h, &pb.Call{Request: &pb.Call_Put{Put: &pb.PutRequest{Header: h.RequestHeader}}})
		return err
	},
	"unary": func(ctx context.Context, inv *Invoker, h Header) error {
		return inv.Unary(ctx, h, func(ctx context.Context, conn grpc.ClientConnInterface) error {
			_, err := pb.NewKVServiceClient(conn).Put(ctx, &pb.PutRequest{Header: h.RequestHeader})
			return err
		})
	},
}

// ending names the way in which a call ended.
func ending(err error) string {
	_, refused := errors.AsType[*RefusedError](err)
	switch {
	case err == nil:
		return "success"
	case refused:
		return "refused"
	case errors.Is(err, ErrUnavailable) == errors.Is(err, ErrOutcomeUnknown):
		return err.Error()
	case errors.Is(err, ErrUnavailable):
		return "not applied"
	}
	return "unknown"
}

func TestACallEndsAlikeHoweverItIsSent(t *testing.T) {
	for name, c := range map[string]struct {
		answers     []*pb.Error
		read, write string
	}{
		"an answer after a lost one":       {[]*pb.Error{lost, unavailable, nil}, "success", "success"},
		"a refusal":                        {[]*pb.Error{unavailable, malformed}, "refused", "refused"},
		"a refusal after a lost answer":    {[]*pb.Error{lost, malformed}, "refused", "unknown"},
		"a refusal after an unknown one":   {[]*pb.Error{unknown, malformed}, "refused", "unknown"},
		"an outage":                        {[]*pb.Error{unavailable}, "not applied", "not applied"},
		"an outage after a lost answer":    {[]*pb.Error{lost, unavailable}, "not applied", "unknown"},
		"a new cluster after a lost reply": {[]*pb.Error{replaced, nil}, "success", "unknown"},
	} {
		for way, send := range ways {
			t.Run(name+"/"+way, func(t *testing.T) {
				for write, want := range map[bool]string{false: c.read, true: c.write} {
					synctest.Test(t, func(t *testing.T) {
						ctx, cancel := context.WithTimeout(t.Context(), time.Second)
						defer cancel()
						n, inv := start(t, c.answers...)
						if got := ending(send(ctx, inv, Header{RequestHeader: new(pb.RequestHeader), Write: write})); got != want {
							t.Errorf("as a write %t: got %q, want %q", write, got, want)
						}
						if ids := slices.Compact(n.arrivals()); len(ids) != 1 || (ids[0] != 0) != write {
							t.Errorf("as a write %t: the attempts had the sequences %v", write, ids)
						}
					})
				}
			})
		}
	}
}

func TestACallIsNotSentToAClusterThatItsPinRefuses(t *testing.T) {
	for way, send := range ways {
		synctest.Test(t, func(t *testing.T) {
			n, inv := start(t, nil)
			err := send(t.Context(), inv, Header{RequestHeader: new(pb.RequestHeader), Pins: affinity.Pins{}.WithLease(affinity.To("another"), 7)})
			if mismatch, ok := errors.AsType[*affinity.MismatchError](err); !ok || mismatch.Lease != 7 || len(n.arrivals()) > 0 {
				t.Errorf("%s: got %v, after %d attempts", way, err, len(n.arrivals()))
			}
		})
	}
}

func TestAStreamLastsForAsLongAsItMakesProgress(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const maxOutage = 5 * time.Second
		_, inv := start(t)
		progressEnds := time.Now().Add(time.Minute)
		err := inv.Stream(t.Context(), nil, maxOutage, func(context.Context, grpc.ClientConnInterface) (bool, error) {
			time.Sleep(100 * time.Millisecond)
			return time.Now().Before(progressEnds), errors.New("the stream broke")
		})
		if outage := time.Since(progressEnds); ending(err) != "not applied" || outage.Round(time.Second) != maxOutage {
			t.Errorf("got %v after an outage of %v", err, outage)
		}
	})
}

func TestEveryCloseWaitsForTheGoroutinesAndNoneStartsLater(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, inv := start(t)
		began := time.Now()
		inv.Go(func() {
			<-inv.Context().Done()
			time.Sleep(time.Second)
		})
		go inv.Close()
		synctest.Wait()
		if inv.Close(); time.Since(began) != time.Second || inv.Go(func() {}) {
			t.Errorf("the second Close returned after %v, or a goroutine started after it", time.Since(began))
		}
	})
}
