package client_test

import (
	"context"
	"fmt"
	"iter"
	"testing"
	"testing/synctest"

	"github.com/quorate-kv/quorate/client"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// changes is a watch response whose events are puts, written as "key@version".
func changes(version int64, complete bool, puts ...string) *pb.WatchResponse {
	res := &pb.WatchResponse{Header: stateAt(version), Complete: complete}
	for _, put := range puts {
		entry := &pb.Entry{Key: []byte(put[:1]), Version: int64(put[2] - '0')}
		res.Events = append(res.Events, &pb.Event{Type: pb.EventType_EVENT_TYPE_PUT, Entry: entry})
	}
	return res
}

func sendAll[T any](stream interface{ Send(T) error }, responses ...T) {
	for _, res := range responses {
		_ = stream.Send(res) // a client that has left is noticed by what it got
	}
}

// watching is a watch that a test reads one response at a time.
type watching func() (client.WatchResponse, error, bool)

func startWatch(ctx context.Context, t *testing.T, c *client.Client, req client.WatchRequest) watching {
	next, stop := iter.Pull2(c.Watch(ctx, req))
	t.Cleanup(stop)
	return next
}

func (w watching) next() outcome[client.WatchResponse] {
	res, err, _ := w()
	return try(res, err)
}

// expect requires responses, each written as its version and its keys.
func (w watching) expect(t *testing.T, responses ...string) {
	t.Helper()
	for _, want := range responses {
		res := w.next().ok(t)
		got := fmt.Sprintf("%d:", res.Version)
		for _, e := range res.Events {
			got += " " + e.Key
		}
		equal(t, "watch response", got, want)
	}
}

func TestWatchYieldsWholeCommandsAndResumesAfterTheLast(t *testing.T) {
	for name, fault := range map[string]func(*fakeNode){
		"dead node":   (*fakeNode).kill,
		"silent node": func(n *fakeNode) { n.frozen.Store(true) },
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				ctx := begin(t)
				serving, resumed := make(chan *fakeNode, 1), make(chan *pb.WatchRequest, 1)
				fakes := startFakes(t, 2, script{watch: func(node *fakeNode, n int, req *pb.WatchRequest, stream pb.WatchService_WatchServer) error {
					if n == 0 {
						serving <- node
						sendAll(stream, changes(1, true), changes(3, true, "a@2", "b@2", "c@3"),
							changes(4, false, "d@4"), changes(5, false, "e@4", "f@5"))
					} else {
						resumed <- req
						sendAll(stream, changes(4, true), changes(5, false, "f@5"), changes(5, true, "g@5"))
					}
					<-stream.Context().Done()
					return nil
				}})
				w := startWatch(ctx, t, connect(t, fakes.endpoints()...), client.WatchRequest{})
				w.expect(t, "2: a b", "3: c", "4: d e")
				fault(<-serving)
				w.expect(t, "5: f g")
				req := <-resumed
				equal(t, "resumed since", req.GetSince(), 4)
				equal(t, "resumed with token", req.GetHeader().GetSession(), token(5))
			})
		})
	}
}

func TestWatchStartsAHalfSentCurrentStateAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx := begin(t)
		fakes := startFakes(t, 1, script{watch: func(_ *fakeNode, n int, req *pb.WatchRequest, stream pb.WatchService_WatchServer) error {
			switch {
			case n == 0:
				sendAll(stream, changes(5, false, "a@3"))
			case req.GetCurrentState():
				sendAll(stream, changes(6, false, "b@6"), changes(6, true, "c@2"), changes(8, true))
			case req.GetSince() == 8:
				sendAll(stream, changes(7, true), changes(9, true, "d@9")) // this node lags
				return streamRefusal(codeCompacted)
			}
			return streamRefusal(codeUnavailable)
		}})
		w := startWatch(ctx, t, connect(t, fakes.endpoints()...), client.WatchRequest{From: client.CurrentState(), Progress: true})
		w.expect(t, "6: b c", "8:", "8:", "9: d")
		w.next().fails(t, client.ErrCompacted)
	})
}

func TestWatchThatNodesAcceptButNeverKeepIsUnavailable(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx := begin(t)
		fakes := startFakes(t, 2, script{watch: func(_ *fakeNode, _ int, _ *pb.WatchRequest, stream pb.WatchService_WatchServer) error {
			sendAll(stream, changes(1, true))
			return streamRefusal(codeUnavailable)
		}})
		err := startWatch(ctx, t, connect(t, fakes.endpoints()...), client.WatchRequest{}).next().fails(t, client.ErrUnavailable)
		mentions(t, err, "as scripted")
		equal(t, "the context's error", ctx.Err(), nil)
	})
}

func page(cursor string, keys ...string) *pb.ListResponse {
	res := &pb.ListResponse{Header: stateAt(3), Page: &pb.OperationResult{Cursor: []byte(cursor)}}
	for _, key := range keys {
		res.Page.Entries = append(res.Page.Entries, &pb.Entry{Key: []byte(key)})
	}
	return res
}

func TestListingGoesOnByCursorWhenItsNodeFallsSilent(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx := begin(t)
		serving := make(chan *fakeNode, 1)
		fakes := startFakes(t, 2, script{list: func(node *fakeNode, n int, req *pb.ListRequest, stream pb.KVService_ListServer) error {
			switch {
			case n == 0:
				serving <- node
				sendAll(stream, page("after b", "a", "b"))
				<-stream.Context().Done()
			case string(req.GetList().GetCursor()) == "after b" && req.GetHeader().GetSession() == token(3):
				sendAll(stream, page("after c", "c"), page("after e", "d", "e"), page("", "f"))
			default:
				return streamRefusal(codeInvalid)
			}
			return nil
		}})
		var keys string
		for item, err := range connect(t, fakes.endpoints()...).List(ctx, client.ListRequest{Limit: 4}) {
			if keys += try(item, err).ok(t).Key; keys == "a" {
				(<-serving).frozen.Store(true)
			}
		}
		equal(t, "keys", keys, "abcd")
	})
}

// The statistics would otherwise count a listing that was refused once as a success at the first attempt.
func TestARepeatedListingSaysThatItFailedBefore(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx := begin(t)
		failedBefore := make(chan bool, 2)
		fakes := startFakes(t, 1, script{list: func(_ *fakeNode, n int, req *pb.ListRequest, stream pb.KVService_ListServer) error {
			failedBefore <- req.GetHeader().GetFailedBefore()
			if n == 0 {
				return streamRefusal(pb.ErrorCode_ERROR_CODE_UNAVAILABLE)
			}
			sendAll(stream, page(""))
			return nil
		}})
		try(connect(t, fakes.endpoints()...).Count(ctx, client.ListRequest{})).ok(t)
		equal(t, "failed_before of the first attempt", <-failedBefore, false)
		equal(t, "failed_before of the second attempt", <-failedBefore, true)
	})
}
