package grpcdoor

import (
	"context"
	"io"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"

	"google.golang.org/grpc"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/core"
)

// slowClient is a Batch stream that takes a response only when the test does.
type slowClient struct {
	grpc.ServerStream
	ctx       context.Context
	requests  chan *pb.BatchRequest
	responses chan *pb.BatchResponse
	read      atomic.Int64 // requests
}

func (s *slowClient) Context() context.Context { return s.ctx }

func (s *slowClient) Recv() (*pb.BatchRequest, error) {
	select {
	case req := <-s.requests:
		s.read.Add(1)
		return req, nil
	case <-s.ctx.Done():
		return nil, io.EOF
	}
}

func (s *slowClient) Send(res *pb.BatchResponse) error {
	select {
	case s.responses <- res:
		return nil
	case <-s.ctx.Done():
		return s.ctx.Err()
	}
}

func startBatch(t *testing.T, c *core.Core) *slowClient {
	client := &slowClient{ctx: t.Context(), requests: make(chan *pb.BatchRequest, 2), responses: make(chan *pb.BatchResponse)}
	tasks := new(sync.WaitGroup)
	s := &services{Core: c, tasks: tasks, crew: newCrew(tasks, t.Context().Done())}
	tasks.Go(func() { _ = s.Batch(client) }) // it ends with the test
	t.Cleanup(tasks.Wait)
	return client
}

// send lets the node get as far as it can with a batch.
func (s *slowClient) send(calls ...*pb.Call) {
	s.requests <- &pb.BatchRequest{Calls: calls}
	synctest.Wait()
}

func TestABatchStreamWhoseRepliesAreNotTakenStopsAtItsLimitsAndThenGoesOn(t *testing.T) {
	for name, limit := range map[string]struct{ valueBytes, fit int }{
		"4096 calls": {1, 4096},
		// The 64th reply passes the limit, by what the replies have besides their values.
		"64 MiB of replies": {1 << 20, 64},
	} {
		t.Run(name, func(t *testing.T) {
			withCore(t, func(t *testing.T, c *core.Core) {
				key, late := []byte("k"), []byte("late")
				_, err := c.Put(t.Context(), &pb.PutRequest{Key: key, Value: make([]byte, limit.valueBytes)})
				check(t, err)
				applied := func() bool {
					res, err := c.Get(t.Context(), &pb.GetRequest{Key: late})
					check(t, err)
					return res.Entry != nil
				}
				get := &pb.Call{Request: &pb.Call_Get{Get: &pb.GetRequest{Key: key}}}

				client := startBatch(t, c)
				client.send(slices.Repeat([]*pb.Call{get}, limit.fit-1)...)
				client.send(get)
				client.send(&pb.Call{Request: &pb.Call_Put{Put: &pb.PutRequest{Key: late}}})
				client.send(get)
				if read := client.read.Load(); read != 3 || applied() {
					t.Fatalf("%d batches were read, and the write is applied: %t; want the node to stop at the third, and hold its write", read, applied())
				}

				other := startBatch(t, c)
				other.send(get)
				other.expectReplies(t, 1)

				client.expectReplies(t, limit.fit+2)
				if !applied() {
					t.Error("the write that was held is not applied")
				}
			})
		})
	}
}

// expectReplies takes all that the node has to send.
func (s *slowClient) expectReplies(t *testing.T, want int) {
	t.Helper()
	got := 0
	for synctest.Wait(); ; synctest.Wait() {
		select {
		case res := <-s.responses:
			for _, reply := range res.Replies {
				if got++; reply.GetError() != nil {
					t.Fatal(reply.GetError())
				}
			}
		default:
			if got != want {
				t.Fatalf("got %d replies, want %d", got, want)
			}
			return
		}
	}
}
