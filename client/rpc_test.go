package client_test

import (
	"testing"
	"testing/synctest"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/quorate-kv/quorate/client"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

func TestWriteOutsideABatchSaysWhenItWasFirstSent(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx := begin(t)
		const later = fakeTimeMicros + int64(time.Hour/time.Microsecond)
		ids := make(chan *pb.RequestId, 2)
		fakes := startFakes(t, 1, script{configure: func(node *fakeNode, n int, req *pb.ConfigureRequest) error {
			ids <- req.GetHeader().GetRequestId()
			if n > 0 {
				return nil
			}
			node.route.Store(&pb.Route{ClusterId: "c1", IsLeader: true, TimeUs: later})
			return streamRefusal(codeUnknown)
		}})
		try(connect(t, fakes.endpoints()...).Configure(ctx, client.Settings{QuotaBytes: 1})).ok(t)
		first, second := <-ids, <-ids
		if sent := first.GetFirstSentUs(); sent < fakeTimeMicros || sent >= later {
			t.Errorf("first_sent_us is %d, want the route's time or a little later", sent)
		}
		if !proto.Equal(first, second) {
			t.Errorf("the write in doubt had the id %v, and then %v", first, second)
		}
	})
}

func TestReadingTheSettingsIsNeverInDoubt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx := begin(t)
		fakes := startFakes(t, 1, script{configure: func(_ *fakeNode, n int, _ *pb.ConfigureRequest) error {
			return streamRefusal([]pb.ErrorCode{codeUnknown, pb.ErrorCode_ERROR_CODE_DENIED}[n%2])
		}})
		c := connect(t, fakes.endpoints()...)
		try(c.Configure(ctx, client.Settings{})).fails(t, client.ErrDenied)
		try(c.Configure(ctx, client.Settings{HistoryAge: 1})).fails(t, client.ErrOutcomeUnknown)
	})
}
