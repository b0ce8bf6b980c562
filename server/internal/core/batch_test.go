package core

import (
	"fmt"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"google.golang.org/protobuf/proto"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/admission"
	"github.com/quorate-kv/quorate/server/internal/forward"
)

// responder is the API's side of a batch.
type responder struct {
	running sync.WaitGroup
	jobs    atomic.Int64
	flushed atomic.Int64 // calls
	replies chan *pb.Reply
}

func (r *responder) Go(job func()) {
	r.jobs.Add(1)
	r.running.Go(job)
}

func (r *responder) Reply(reply *pb.Reply) { r.replies <- proto.CloneOf(reply) }
func (r *responder) Flush(calls int)       { r.flushed.Add(int64(calls)) }

// serveBatch serves calls as a stream does. When the test ends, none may be left over.
func serveBatch(t *testing.T, c *Core, calls ...*pb.Call) *responder {
	r := &responder{replies: make(chan *pb.Reply, len(calls))}
	t.Cleanup(func() {
		r.running.Wait()
		if held := c.admission.Used(admission.Calls) + c.Budget().Used(); r.flushed.Load() != int64(len(calls)) || held != 0 {
			t.Errorf("%d of %d calls were flushed, and %d is still admitted", r.flushed.Load(), len(calls), held)
		}
	})
	c.ServeBatch(t.Context(), calls, r)
	return r
}

func putCall(id uint64, key string, h *pb.RequestHeader) *pb.Call {
	return &pb.Call{Id: id, Request: &pb.Call_Put{Put: &pb.PutRequest{Header: h, Key: []byte(key), Value: []byte(key)}}}
}

func getCall(id uint64, key string, h *pb.RequestHeader) *pb.Call {
	return &pb.Call{Id: id, Request: &pb.Call_Get{Get: &pb.GetRequest{Header: h, Key: []byte(key)}}}
}

func TestTheCallsOfABatchShareGoroutinesAndEachGetsItsOwnReply(t *testing.T) {
	inBubble(t, new(pb.Settings), func(t *testing.T, c *Core) {
		const keys = 3*forward.MaxGroupCommands + 1
		var puts, gets []*pb.Call
		for id := range uint64(keys) {
			puts, gets = append(puts, putCall(id, fmt.Sprint(id), nil)), append(gets, getCall(id, fmt.Sprint(id), nil))
		}
		versions := map[uint64]int64{}
		written := serveBatch(t, c, puts...)
		for range keys {
			reply := <-written.replies
			versions[reply.Id] = reply.GetPut().GetVersion()
		}
		read := serveBatch(t, c, gets...)
		for range keys {
			reply := <-read.replies
			if entry := reply.GetGet().GetEntry(); string(entry.GetValue()) != fmt.Sprint(reply.Id) || entry.Version != versions[reply.Id] {
				t.Fatalf("got %v, want version %d", reply, versions[reply.Id])
			}
		}
		if written.jobs.Load() != 4 || read.jobs.Load() != keys/maxReadsInTurn+1 {
			t.Errorf("the writes took %d jobs, and the reads %d", written.jobs.Load(), read.jobs.Load())
		}
	})
}

func TestAWriteThatWaitsForANearCacheHoldsUpNoOtherOfItsGroup(t *testing.T) {
	inBubble(t, new(pb.Settings), func(t *testing.T, c *Core) {
		ctx := t.Context()
		opened, err := c.Caches().OpenCache(ctx, &pb.OpenCacheRequest{TtlMs: pb.MaxCacheTTLMillis})
		check(t, err)
		filled, err := c.Caches().FillCache(ctx, &pb.FillCacheRequest{Cache: opened.Cache, Key: []byte("cached")})
		if check(t, err); filled.Line == nil {
			t.Fatal("the cache got no line")
		}

		began := time.Now()
		r := serveBatch(t, c, putCall(1, "a", nil), putCall(2, "cached", nil), putCall(3, "b", nil))
		for range 2 {
			if reply := <-r.replies; reply.Id == 2 || reply.GetPut() == nil || time.Since(began) > 0 {
				t.Fatalf("got %v after %v", reply, time.Since(began))
			}
		}
		if synctest.Wait(); c.Peek(t.Context(), []byte("cached")) {
			t.Fatal("the key was written while a cache held it")
		}
		_, err = c.Caches().CloseCache(ctx, &pb.CloseCacheRequest{Cache: opened.Cache})
		check(t, err)
		if reply := <-r.replies; reply.GetPut().GetVersion() != 3 {
			t.Fatalf("got %v, want version 3", reply)
		}
	})
}

func TestARepeatedRequestIdIsAppliedOnceWithinAGroupAndAcrossGroups(t *testing.T) {
	inBubble(t, new(pb.Settings), func(t *testing.T, c *Core) {
		h := &pb.RequestHeader{RequestId: &pb.RequestId{Client: []byte("c"), Sequence: 1}}
		onAll := &pb.RequestHeader{RequestId: h.RequestId, Consistency: pb.Consistency_CONSISTENCY_ALL}
		r := serveBatch(t, c, putCall(1, "k", h), putCall(2, "k", h), putCall(3, "k", onAll))
		lone, err := c.Put(t.Context(), putCall(4, "k", h).GetPut())
		check(t, err)
		for range 3 {
			if reply := <-r.replies; reply.GetPut().GetVersion() != 1 || lone.Version != 1 {
				t.Fatalf("got %v and %v, want version 1", reply, lone)
			}
		}
	})
}

func TestACallThatWaitsOrFailsHoldsUpNoOtherOfItsBatch(t *testing.T) {
	inBubble(t, new(pb.Settings), func(t *testing.T, c *Core) {
		waiting := getCall(1, "k", &pb.RequestHeader{Session: c.store.ClusterID() + ".7fffffffffffffff"})
		waiting.TimeoutMs = 500
		began := time.Now()
		replies := serveBatch(t, c, waiting, getCall(2, "", nil), &pb.Call{Id: 3}, getCall(4, "k", nil), putCall(5, "k", nil)).replies

		want := map[uint64]pb.ErrorCode{2: pb.ErrorCode_ERROR_CODE_INVALID_REQUEST, 3: pb.ErrorCode_ERROR_CODE_INVALID_REQUEST}
		for range 4 {
			if reply := <-replies; reply.Id == 1 || reply.GetError().GetCode() != want[reply.Id] || time.Since(began) > 0 {
				t.Fatalf("got %v after %v", reply, time.Since(began))
			}
		}
		if reply := <-replies; reply.GetError().GetCode() != pb.ErrorCode_ERROR_CODE_UNAVAILABLE || time.Since(began) != 500*time.Millisecond {
			t.Fatalf("the call that waits got %v after %v", reply, time.Since(began))
		}
	})
}
