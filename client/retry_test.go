package client_test

import (
	"context"
	"fmt"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/quorate-kv/quorate/client"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

const (
	codeInvalid     = pb.ErrorCode_ERROR_CODE_INVALID_REQUEST
	codeUnavailable = pb.ErrorCode_ERROR_CODE_UNAVAILABLE
	codeOverloaded  = pb.ErrorCode_ERROR_CODE_OVERLOADED
	codeUnknown     = pb.ErrorCode_ERROR_CODE_OUTCOME_UNKNOWN
	codeCompacted   = pb.ErrorCode_ERROR_CODE_COMPACTED
	codeQuota       = pb.ErrorCode_ERROR_CODE_QUOTA_EXCEEDED
	codeTooLate     = pb.ErrorCode_ERROR_CODE_TOO_LATE
)

func putID(a arrival) *pb.RequestId { return a.call.GetPut().GetHeader().GetRequestId() }

func TestOutcomeOfAWrite(t *testing.T) {
	doubt, decided := refusal(codeUnknown, nil), stateAt(5)
	muchLater := &pb.ResponseHeader{TimeUs: fakeTimeMicros + time.Hour.Microseconds()}
	for _, tc := range []struct {
		name     string
		replies  []*pb.Reply // success follows them
		want     error
		attempts int
	}{
		{"unavailable is retried", []*pb.Reply{refusal(codeUnavailable, nil)}, nil, 2},
		{"overloaded is retried", []*pb.Reply{refusal(codeOverloaded, decided)}, nil, 2},
		{"too late is retried if never in doubt", []*pb.Reply{refusal(codeTooLate, decided)}, nil, 2},
		{"invalid is final", []*pb.Reply{refusal(codeInvalid, nil)}, client.ErrInvalidRequest, 1},
		{"denied is final", []*pb.Reply{refusal(pb.ErrorCode_ERROR_CODE_DENIED, nil)}, client.ErrDenied, 1},
		{"unavailable raises no doubt", []*pb.Reply{refusal(codeUnavailable, nil), refusal(codeInvalid, nil)}, client.ErrInvalidRequest, 2},
		{"a response settles doubt", []*pb.Reply{doubt, refusal(codeUnavailable, nil), refusal(codeOverloaded, decided)}, nil, 4},
		{"the cluster's refusal settles doubt", []*pb.Reply{doubt, refusal(codeQuota, decided)}, client.ErrQuotaExceeded, 2},
		{"a node's refusal does not", []*pb.Reply{doubt, refusal(codeInvalid, nil)}, client.ErrOutcomeUnknown, 2},
		{"too late does not", []*pb.Reply{doubt, refusal(codeTooLate, muchLater)}, client.ErrOutcomeUnknown, 2},
		{"unless the cluster was still forming", []*pb.Reply{doubt, refusal(codeTooLate, decided)}, nil, 3},
		{"an unknown code raises doubt", []*pb.Reply{refusal(99, nil), refusal(codeInvalid, nil)}, client.ErrOutcomeUnknown, 2},
		{"an unknown reply raises doubt", []*pb.Reply{{}, refusal(codeInvalid, nil)}, client.ErrOutcomeUnknown, 2},
	} {
		t.Run(tc.name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				fakes := startFakes(t, 2, inTurn(tc.replies...))
				try(connect(t, fakes.endpoints()...).Put(within(t, testTimeout), "k", nil)).fails(t, tc.want)
				equal(t, "attempts", len(fakes.calls()), tc.attempts)
				for _, a := range fakes.calls() {
					equal(t, "sequence", putID(a).GetSequence(), 1)
				}
			})
		})
	}
}

// The node could join any cluster meanwhile, and a retry would not know which has the write.
func TestAWriteIsNotSentToABlankNode(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		fakes := startFakes(t, 1, inTurn())
		fakes.nodes[0].route.Store(new(pb.Route))
		try(connect(t, fakes.endpoints()...).Put(within(t, testTimeout), "k", nil)).fails(t, client.ErrUnavailable)
		equal(t, "attempts", len(fakes.calls()), 0)
	})
}

func TestWriteInDoubtIsResentUnchangedToAnotherNode(t *testing.T) {
	for name, fault := range map[string]func(*fakeNode){
		"dead node":   (*fakeNode).kill,
		"silent node": func(n *fakeNode) { n.frozen.Store(true) },
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				ctx := begin(t)
				fakes := startFakes(t, 2, script{call: func(node *fakeNode, n int, call *pb.Call) *pb.Reply {
					if n == 0 {
						fault(node)
					}
					return success(call)
				}})
				equal(t, "version", try(connect(t, fakes.endpoints()...).Put(ctx, "k", []byte("v"))).ok(t).Version, 7)
				calls := fakes.calls()
				equal(t, "attempts", len(calls), 2)
				if calls[0].node == calls[1].node || !proto.Equal(calls[0].call.GetPut(), calls[1].call.GetPut()) {
					t.Errorf("want the same request at another node, got %v, then %v", calls[0].call, calls[1].call)
				}
				if sent := putID(calls[0]).GetFirstSentUs(); sent < fakeTimeMicros || sent > fakeTimeMicros+testTimeout.Microseconds() {
					t.Errorf("first_sent_us is %d, want the route's time or a little later", sent)
				}
			})
		})
	}
}

func TestWriteThatWasTooLateIsResentWithTheClustersTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx := begin(t)
		const later = fakeTimeMicros + int64(time.Hour/time.Microsecond)
		fakes := startFakes(t, 1, script{call: func(node *fakeNode, _ int, call *pb.Call) *pb.Reply {
			node.route.Store(&pb.Route{ClusterId: "c1", IsLeader: true, TimeUs: later})
			if call.GetPut().GetHeader().GetRequestId().GetFirstSentUs() < later {
				return refusal(codeTooLate, stateAt(1))
			}
			return success(call)
		}})
		try(connect(t, fakes.endpoints()...).Put(ctx, "k", nil)).ok(t)
		equal(t, "attempts", len(fakes.calls()), 2)
	})
}

func TestEndOfContextSaysWhetherAWriteMayHaveBeenApplied(t *testing.T) {
	put := func(ctx context.Context, c *client.Client) error { return try(c.Put(ctx, "k", nil)).err }
	get := func(ctx context.Context, c *client.Client) error { return try(c.Get(ctx, "k")).err }
	for name, tc := range map[string]struct {
		call func(context.Context, *client.Client) error
		want error
	}{"write": {put, client.ErrOutcomeUnknown}, "read": {get, client.ErrUnavailable}} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				fakes := startFakes(t, 1, inTurn(refusal(codeUnavailable, nil), nil))
				c := connect(t, fakes.endpoints()...)
				ctx, cancel := context.WithCancel(t.Context())
				wait := inBackground(func() (bool, error) { return false, tc.call(ctx, c) })
				fakes.awaitCalls(t, 2)
				cancel()
				mentions(t, wait().fails(t, tc.want, context.Canceled), fakes.nodes[0].address, "as scripted")

				try(false, tc.call(ctx, c)).fails(t, client.ErrUnavailable, context.Canceled)
				try(c.Get(t.Context(), "k")).ok(t)
				equal(t, "calls that arrived", len(fakes.calls()), 3)
			})
		})
	}
}

// nearItsEnd is a context whose deadline is always now. It ends soon after it has said so.
type nearItsEnd struct {
	context.Context
	end context.CancelFunc
}

func (c nearItsEnd) Deadline() (time.Time, bool) {
	time.AfterFunc(50*time.Millisecond, c.end)
	return time.Now(), true
}

func TestAWriteThatKeepsBeingRefusedIsNotRiskedAgainJustBeforeItsDeadline(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		refused, inDoubt := refusal(codeUnavailable, nil), refusal(pb.ErrorCode_ERROR_CODE_OUTCOME_UNKNOWN, nil)
		start := func(replies ...*pb.Reply) (context.Context, *client.Client) {
			ctx, cancel := context.WithCancel(t.Context())
			t.Cleanup(cancel)
			return nearItsEnd{ctx, cancel}, connect(t, startFakes(t, 1, inTurn(replies...)).endpoints()...)
		}
		ctx, c := start(refused, refused, refused)
		mentions(t, try(c.Put(ctx, "k", nil)).fails(t, client.ErrUnavailable, context.Canceled), "as scripted")

		// A prompt retry is likely to succeed, and the other two have nothing to lose.
		ctx, c = start(refused, refused)
		try(c.Put(ctx, "k", nil)).ok(t)
		ctx, c = start(inDoubt, refused, refused)
		try(c.Put(ctx, "k", nil)).ok(t)
		ctx, c = start(refused, refused, refused)
		try(c.Get(ctx, "k")).ok(t)
	})
}

func TestUnreachableClusterIsUnavailableAndSaysWhy(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, b := refusingAddress(t), refusingAddress(t)
		err := try(connect(t, a, b).Put(within(t, time.Second), "k", nil)).fails(t, client.ErrUnavailable, context.DeadlineExceeded)
		mentions(t, err, a, b, "refused")
	})
}

func TestAMembersRefusalIsReportedRatherThanABlankNodes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithCancel(begin(t))
		defer cancel()
		var memberRefused, blankRefusedSince atomic.Bool
		fakes := startFakes(t, 2, script{call: func(node *fakeNode, _ int, _ *pb.Call) *pb.Reply {
			switch {
			case blankRefusedSince.Load():
				cancel()
				return nil
			case node.route.Load().GetClusterId() != "":
				memberRefused.Store(true)
			default:
				blankRefusedSince.Store(memberRefused.Load())
			}
			return refusal(codeUnavailable, nil)
		}})
		member, blank := fakes.nodes[0], fakes.nodes[1]
		blank.route.Store(new(pb.Route))
		failed := try(pinned(t, member.address, blank.address).Get(ctx, "k")).fails(t, client.ErrUnavailable)
		mentions(t, failed, member.address+": as scripted")
	})
}

func TestOverloadedWriteBacksOffOnTheSameConnection(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx := begin(t)
		busy := refusal(codeOverloaded, nil)
		fakes := startFakes(t, 1, inTurn(busy, busy, busy, busy, busy))
		start := time.Now()
		try(connect(t, fakes.endpoints()...).Put(ctx, "k", nil)).ok(t)
		if took := time.Since(start); took < 100*time.Millisecond {
			t.Errorf("five retries took %v, too little to have backed off", took)
		}
		equal(t, "connections", fakes.nodes[0].accepted.Load(), 1)
	})
}

func TestLevelAllReportsTheCommittedVersionInTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		fakes := startFakes(t, 1, inTurn(refusal(pb.ErrorCode_ERROR_CODE_NOT_ON_ALL_REPLICAS, stateAt(9))))
		c := connect(t, fakes.endpoints()...)
		err := try(c.Put(within(t, testTimeout), "k", nil, client.WithConsistency(client.All))).fails(t, client.ErrNotOnAllReplicas)
		equal(t, "committed version", as[*client.NotOnAllReplicasError](t, err).Version, 9)
		equal(t, "session", c.Session(), token(9))
		if ms := fakes.lastCall().call.GetTimeoutMs(); ms <= 0 || ms > (testTimeout-400*time.Millisecond).Milliseconds() {
			t.Errorf("timeout_ms is %d, want somewhat less than the deadline", ms)
		}
		try(c.Put(within(t, testTimeout), "k", nil)).ok(t)
		equal(t, "timeout_ms at quorum", fakes.lastCall().call.GetTimeoutMs(), 0)
	})
}

func TestWritesConfirmOnlyWhatIsNoLongerAwaited(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx := begin(t)
		fakes := startFakes(t, 1, inTurn(nil))
		c := connect(t, fakes.endpoints()...)
		slow, abandon := context.WithCancel(ctx)
		wait := inBackground(func() (client.PutResponse, error) { return c.Put(slow, "k", nil) })
		fakes.awaitCalls(t, 1)
		try(c.Put(ctx, "k", nil)).ok(t)
		try(c.Put(ctx, "k", nil)).ok(t)
		abandon()
		wait().fails(t, client.ErrOutcomeUnknown)
		try(c.Put(ctx, "k", nil)).ok(t)

		var got []string
		for _, a := range fakes.calls() {
			got = append(got, fmt.Sprintf("%d awaits %d", putID(a).GetSequence(), putID(a).GetLowestAwaited()))
		}
		equal(t, "request ids", got, []string{"1 awaits 1", "2 awaits 1", "3 awaits 1", "4 awaits 4"})
	})
}

func TestOnlyLargeResultsAreConfirmedUnasked(t *testing.T) {
	large := &pb.Reply{Response: &pb.Reply_Delete{Delete: &pb.DeleteResponse{
		Status: pb.Status_SUCCESS, Previous: []*pb.Entry{{Value: make([]byte, 17<<10)}},
	}}}
	confirms := func(t *testing.T, fakes *fakeCluster) {
		fakes.awaitCalls(t, 2)
		equal(t, "lowest awaited", fakes.calls()[1].call.GetTxn().GetHeader().GetRequestId().GetLowestAwaited(), 2)
	}
	t.Run("soon", func(t *testing.T) {
		synctest.Test(t, func(t *testing.T) {
			fakes := startFakes(t, 1, inTurn(large))
			try(connect(t, fakes.endpoints()...).Delete(t.Context(), "k")).ok(t)
			confirms(t, fakes)
		})
	})
	t.Run("at close, even unanswered", func(t *testing.T) {
		synctest.Test(t, func(t *testing.T) {
			fakes := startFakes(t, 1, inTurn(large, nil, nil))
			c := connect(t, fakes.endpoints()...)
			try(c.Delete(t.Context(), "k")).ok(t)
			c.Close()
			confirms(t, fakes)
		})
	})
	t.Run("not a small one", func(t *testing.T) {
		synctest.Test(t, func(t *testing.T) {
			fakes := startFakes(t, 1, script{})
			c := connect(t, fakes.endpoints()...)
			try(c.Put(t.Context(), "k", nil)).ok(t)
			c.Close()
			equal(t, "calls", len(fakes.calls()), 1)
		})
	})
}

func TestCloseEndsCallsAndRefusesNewOnes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx := begin(t)
		fakes := startFakes(t, 1, always(nil))
		c := connect(t, fakes.endpoints()...)
		wait := inBackground(func() (client.PutResponse, error) { return c.Put(ctx, "k", nil) })
		fakes.awaitCalls(t, 1)
		c.Close()
		wait().fails(t, client.ErrClosed, client.ErrOutcomeUnknown)
		try(c.Put(ctx, "k", nil)).fails(t, client.ErrClosed, client.ErrUnavailable)
		try(c.Status(ctx)).fails(t, client.ErrClosed)
		try(c.StateHash(ctx, fakes.nodes[0].address)).fails(t, client.ErrClosed)
	})
}
