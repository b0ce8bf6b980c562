package recipe

import (
	"context"
	"errors"
	"strconv"
	"time"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// Decision is a limiter's answer.
type Decision struct {
	Allowed   bool
	Remaining int64
	// ResetIn is the time until there are enough permits or, if there were, until none is in use.
	ResetIn time.Duration
}

// Limiter gives out permits by cluster time.
type Limiter interface {
	// Allow takes n permits, or none. With the same answers from the Store it makes the same writes.
	Allow(ctx context.Context, s Store, n int64) (Decision, error)
}

// window counts the permits of a fixed window, under a key that expires with it.
type window struct {
	key           string
	limit, millis int64
}

// NewWindow returns the limiter that allows limit permits in each window.
func NewWindow(name string, limit int64, length time.Duration) (Limiter, error) {
	escaped, err := Escape(name)
	if limit < 1 || length < time.Millisecond {
		err = invalid("rate limiter %q allows %d in %v; give a limit of 1 or more and a window of 1ms or more", name, limit, length)
	}
	return window{windowRoot + escaped, limit, CeilMillis(length)}, err
}

func (w window) Allow(ctx context.Context, s Store, n int64) (Decision, error) {
	if err := checkPermits(n, w.limit); err != nil {
		return Decision{}, err
	}
	res, err := run(ctx, s, add(&pb.AddOp{Key: []byte(w.key), Delta: n, Max: &w.limit, Lifetime: WithTTL(w.millis)}))
	counter, full := outOfBounds(err)
	if err == nil {
		counter = res.Results[0].Entry
	} else if !full {
		return Decision{}, err
	}
	left := time.Duration(counter.GetTtlLeftMs()+1) * time.Millisecond // it comes rounded down
	return Decision{Allowed: !full, Remaining: max(w.limit-numberIn(counter), 0), ResetIn: left}, nil
}

// bucket is a token bucket, kept as the generic cell rate algorithm does: its key has the time at
// which it will be full, and each permit moves that on by one interval.
type bucket struct {
	key      string
	burst    int64
	interval int64 // in nanoseconds
}

// bucketEpoch is added to every time in nanoseconds. All then have 19 digits, so that conditions,
// which compare bytes, order them as numbers.
const bucketEpoch = 1e18

// NewBucket returns the limiter that holds up to burst permits, and gains rate of them in each period.
func NewBucket(name string, rate int64, period time.Duration, burst int64) (Limiter, error) {
	if rate < 1 || burst < 1 || period < time.Millisecond {
		return nil, invalid("token bucket %q holds %d and gains %d in %v; give numbers of 1 or more and a time of 1ms or more", name, burst, rate, period)
	}
	interval := (int64(period)-1)/rate + 1
	if burst > pb.MaxTTLMillis*int64(time.Millisecond)/interval {
		return nil, invalid("token bucket %q would take over 100 years to fill; give it a smaller burst or a higher rate", name)
	}
	escaped, err := Escape(name)
	return bucket{bucketRoot + escaped, burst, interval}, err
}

// Allow decides as of the time of its first transaction. That is a write, so that a Store which
// replays writes gives a retry the same time. The second cannot conflict with another caller's.
func (b bucket) Allow(ctx context.Context, s Store, n int64) (Decision, error) {
	if err := checkPermits(n, b.burst); err != nil {
		return Decision{}, err
	}
	res, err := run(ctx, s, touch(b.key, nil), get(b.key))
	if err != nil {
		return Decision{}, err
	}
	now, cost, depth := bucketEpoch+res.Header.TimeUs*int64(time.Microsecond), n*b.interval, b.burst*b.interval
	decide := func(allowed bool, state *pb.Entry) Decision {
		used := max(numberIn(state)-now, 0)
		d := Decision{Allowed: allowed, Remaining: max(depth-used, 0) / b.interval, ResetIn: time.Duration(used)}
		if !allowed {
			d.ResetIn = time.Duration(used + cost - depth)
		}
		return d
	}
	if state := res.Results[1].Entry; numberIn(state) > now+depth-cost {
		return decide(false, state), nil
	}

	key, untilFull := []byte(b.key), WithTTL(CeilMillis(time.Duration(depth)))
	res, err = s.Txn(ctx, &pb.Txn{
		Conditions: []*pb.Condition{{Key: key, Comparison: pb.Comparison_COMPARISON_GREATER, Operand: &pb.Condition_Value{Value: strconv.AppendInt(nil, now, 10)}}},
		Then:       []*pb.Operation{touch(b.key, untilFull), add(&pb.AddOp{Key: key, Delta: cost, Max: new(now + depth)})},
		Otherwise:  []*pb.Operation{put(&pb.PutOp{Key: key, Value: strconv.AppendInt(nil, now+cost, 10), Lifetime: untilFull}), get(b.key)},
	})
	if state, empty := outOfBounds(err); empty {
		return decide(false, state), nil
	} else if err != nil {
		return Decision{}, err
	}
	return decide(true, res.Results[1].Entry), nil
}

func checkPermits(n, most int64) error {
	if n < 1 || n > most {
		return invalid("%d permits can never be allowed; ask for 1 to %d", n, most)
	}
	return nil
}

// outOfBounds returns the counter that refused an add, if that is the error.
func outOfBounds(err error) (*pb.Entry, bool) {
	refusal, _ := errors.AsType[*pb.Error](err)
	return refusal.GetCurrent(), refusal.GetCode() == pb.ErrorCode_ERROR_CODE_OUT_OF_BOUNDS
}

// numberIn returns the value of a counter, which is 0 if it is absent.
func numberIn(e *pb.Entry) int64 {
	n, _ := strconv.ParseInt(string(e.GetValue()), 10, 64)
	return n
}

// CeilMillis rounds up, so that nothing happens early.
func CeilMillis(d time.Duration) int64 {
	if d%time.Millisecond > 0 {
		return d.Milliseconds() + 1
	}
	return d.Milliseconds()
}
