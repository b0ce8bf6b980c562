package core

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/quorate-kv/quorate/internal/retry"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

func scriptedRetrier() *Retrier {
	return &Retrier{ids: retry.NewIDs(), now: func() int64 { return time.Now().UnixMicro() }}
}

// scripted answers attempts in turn, then repeats its last answer. Nil is success.
func scripted(ids *[]*pb.RequestId, answers ...*pb.Error) Attempt[*pb.GetResponse] {
	return func(_ context.Context, h *pb.RequestHeader) (*pb.GetResponse, error) {
		*ids = append(*ids, h.RequestId)
		if err := answers[min(len(*ids), len(answers))-1]; err != nil {
			return nil, err
		}
		return new(pb.GetResponse), nil
	}
}

func TestOnlyAnAnswerThroughTheLogResolvesADoubt(t *testing.T) {
	var (
		unavailable = &pb.Error{Code: pb.ErrorCode_ERROR_CODE_UNAVAILABLE}
		unknown     = &pb.Error{Code: pb.ErrorCode_ERROR_CODE_OUTCOME_UNKNOWN}
		malformed   = &pb.Error{Code: pb.ErrorCode_ERROR_CODE_INVALID_REQUEST}
		full        = &pb.Error{Code: pb.ErrorCode_ERROR_CODE_OVERLOADED, Header: new(pb.ResponseHeader)}
		tooLate     = &pb.Error{Code: pb.ErrorCode_ERROR_CODE_TOO_LATE, Header: new(pb.ResponseHeader)}
		overQuota   = &pb.Error{Code: pb.ErrorCode_ERROR_CODE_QUOTA_EXCEEDED, Header: new(pb.ResponseHeader)}
	)
	for name, c := range map[string]struct {
		answers []*pb.Error
		want    *pb.Error
		takes   time.Duration
	}{
		"success after a doubt":           {[]*pb.Error{unavailable, tooLate, unknown, full, nil}, nil, 0},
		"a refusal that settles a doubt":  {[]*pb.Error{unknown, overQuota}, overQuota, 0},
		"a refusal":                       {[]*pb.Error{malformed}, malformed, 0},
		"a node's refusal after a doubt":  {[]*pb.Error{unknown, malformed}, unknown, 0},
		"too late after a doubt":          {[]*pb.Error{unknown, tooLate}, unknown, 0},
		"unavailable for good":            {[]*pb.Error{unavailable}, unavailable, maxUnavailableTime},
		"unavailable after a doubt":       {[]*pb.Error{unknown, unavailable}, unknown, retry.MaxCallTime},
		"no room for an id after a doubt": {[]*pb.Error{unknown, full}, unknown, retry.MaxCallTime},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				began := time.Now()
				_, err := RetryWrite(t.Context(), scriptedRetrier(), scripted(new([]*pb.RequestId), c.answers...))
				got, _ := errors.AsType[*pb.Error](err)
				if took := time.Since(began).Truncate(time.Second); got.GetCode() != c.want.GetCode() || took != c.takes {
					t.Fatalf("got %v after %v, want %v after %v", got.GetCode(), took, c.want.GetCode(), c.takes)
				}
			})
		})
	}
}

func TestRetriesShareAnIDAndDateFromTheFirstDoubt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var ids []*pb.RequestId
		attempt := scripted(&ids, &pb.Error{Code: pb.ErrorCode_ERROR_CODE_UNAVAILABLE}, &pb.Error{Code: pb.ErrorCode_ERROR_CODE_OUTCOME_UNKNOWN}, nil)
		if _, err := RetryWrite(t.Context(), scriptedRetrier(), attempt); err != nil {
			t.Fatal(err)
		}
		if ids[0].Sequence != ids[2].Sequence || ids[0].FirstSentUs >= ids[1].FirstSentUs || ids[1].FirstSentUs != ids[2].FirstSentUs {
			t.Fatalf("the attempts were sent as %v", ids)
		}
	})
}

func TestAWriteIsNotConfirmedWhileItIsAwaited(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := scriptedRetrier()
		var confirmations []uint64
		r.txn = func(_ context.Context, h *pb.RequestHeader) (*pb.TxnResponse, error) {
			confirmations = append(confirmations, h.RequestId.LowestAwaited)
			return new(pb.TxnResponse), nil
		}
		go r.Confirm(t.Context())

		const largeResultBytes = 1 << 20
		slow, large := r.ids.Begin(), r.ids.Begin()
		large.End(largeResultBytes, true)
		call := r.ids.Begin()
		third := call.NextID(0)
		call.End(0, true)
		time.Sleep(time.Minute)
		synctest.Wait()
		if third.LowestAwaited != slow.NextID(0).Sequence || len(confirmations) > 0 {
			t.Fatalf("the third write confirms up to %d, and %v were sent", third.LowestAwaited, confirmations)
		}

		slow.End(0, true)
		time.Sleep(time.Minute)
		synctest.Wait()
		if len(confirmations) != 1 || confirmations[0] <= third.Sequence {
			t.Fatalf("the large result was confirmed by %v", confirmations)
		}
	})
}
