package recipes

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/quorate-kv/quorate/internal/command"
	"github.com/quorate-kv/quorate/internal/notify"
	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/apierror"
	"github.com/quorate-kv/quorate/server/internal/core"
)

const (
	// cleanUpTime is how long a call's writes go on once its caller has gone, besides the cluster's slowness.
	cleanUpTime = time.Second
	// watchPause is the time before a call looks again, if it could not watch.
	watchPause = 250 * time.Millisecond
)

// Service has a method for each call. It is safe for concurrent use.
type Service struct {
	core   *core.Core
	runner *core.Runner
}

// New returns a Service for one run of an API.
func New(c *core.Core) *Service { return &Service{c, core.NewRunner(c)} }

// store runs the protocols of package recipe through the core.
type store struct {
	*Service
	// ids, unless nil, gives each write its request id.
	ids func() *pb.RequestId
}

func (s store) Txn(ctx context.Context, txn *pb.Txn) (*pb.TxnResponse, error) {
	cmd := &logv1.Command{Kind: &logv1.Command_Txn{Txn: txn}}
	var (
		res *logv1.Result
		err error
	)
	if command.Writes(txn) {
		res, err = s.write(ctx, cmd)
	} else {
		res, err = s.runner.Read(ctx, pb.Consistency_CONSISTENCY_QUORUM, cmd)
	}
	if err != nil {
		return nil, err
	}
	return &pb.TxnResponse{Header: s.runner.Header(res), Failed: res.Failed, Results: res.Results}, nil
}

func (s store) write(ctx context.Context, cmd *logv1.Command) (*logv1.Result, error) {
	if s.ids == nil {
		return s.runner.Write(ctx, cmd)
	}
	return s.runner.WriteAs(ctx, s.ids(), cmd)
}

var errChanged = errors.New("a key has changed")

// AwaitChange leaves it to the next read to wait out a change of leader, or to fail.
func (s store) AwaitChange(ctx context.Context, keys *pb.KeyRange, since *pb.ResponseHeader) error {
	header := &pb.RequestHeader{Consistency: pb.Consistency_CONSISTENCY_SESSION, Session: since.Session}
	req := &pb.WatchRequest{Header: header, Range: keys, Start: &pb.WatchRequest_Since{Since: since.Version}}
	err := s.core.Watch(ctx, req, func(resp *pb.WatchResponse) error {
		if len(resp.Events) > 0 {
			return errChanged
		}
		return nil
	})
	switch code := apierror.Code(err); {
	case errors.Is(err, errChanged), code == pb.ErrorCode_ERROR_CODE_COMPACTED:
		return nil
	case ctx.Err() != nil, passes(err) && !notify.Sleep(ctx, watchPause, nil):
		return pb.Errorf(pb.ErrorCode_ERROR_CODE_UNAVAILABLE, "the call has ended: %v", context.Cause(ctx))
	case passes(err):
		return nil
	}
	return err
}

// passes reports whether an error is one after which a caller tries again.
func passes(err error) bool {
	code := apierror.Code(err)
	return code == pb.ErrorCode_ERROR_CODE_UNAVAILABLE || code == pb.ErrorCode_ERROR_CODE_OVERLOADED || code == pb.ErrorCode_ERROR_CODE_OUTCOME_UNKNOWN
}

// call is one attempt at a request that writes.
type call struct {
	// plain gives each write an id of its own, for those that a retry must make anew.
	plain store
	// once gives the writes the ids that a retry gives them too, so it gets the same answers. Without
	// an idempotency key it is plain.
	once store
	// client is that of those ids, or nil.
	client []byte
	// lasting outlasts the request's context a little, so that no write is left in doubt because its caller has gone.
	lasting context.Context
	end     func()
}

// begin starts an attempt, which must be ended. An idempotency key counts only for one action on one subject.
func (s *Service) begin(ctx context.Context, action, subject, idempotencyKey string) (*call, error) {
	caller, err := s.core.Identify(ctx)
	if err != nil {
		return nil, err
	}
	c := &call{plain: store{Service: s}, once: store{Service: s}}
	if idempotencyKey != "" {
		digest := sha256.Sum256(fmt.Appendf(nil, "%d %s %s %s", caller.Credential(), action, subject, idempotencyKey))
		c.client = append([]byte("call:"), digest[:]...)
		c.once = c.counting(1, 0)
	}
	lasting, cancel := context.WithCancel(context.WithoutCancel(ctx))
	stop := context.AfterFunc(ctx, func() {
		notify.Sleep(lasting, cleanUpTime+2*s.core.Slowness(), nil)
		cancel()
	})
	c.lasting, c.end = lasting, func() { stop(); cancel() }
	return c, nil
}

func (c *call) retryable() bool { return c.client != nil }

// counting is once for writes whose sequences start at first. Each confirms those below lowest.
func (c *call) counting(first, lowest uint64) store {
	if !c.retryable() {
		return c.plain
	}
	next := first
	return store{c.plain.Service, func() *pb.RequestId {
		next++
		return &pb.RequestId{Client: c.client, Sequence: next - 1, LowestAwaited: lowest}
	}}
}

// The meta of a key that a call creates has these.
const (
	metaOwnLease = iota // 1 if its lease was granted for it, and so goes with it
	metaDigest          // two numbers from the idempotency key, if there is one
)

func (c *call) meta(ownLease bool) []uint64 {
	meta := []uint64{metaOwnLease: 0}
	if ownLease {
		meta[metaOwnLease] = 1
	}
	if n := len(c.client); n > 0 {
		meta = append(meta, binary.BigEndian.Uint64(c.client[n-16:]), binary.BigEndian.Uint64(c.client[n-8:]))
	}
	return meta
}

// created reports whether an attempt under the call's idempotency key created a key.
func (c *call) created(e *pb.Entry) bool {
	return len(e.Meta) > metaDigest && slices.Equal(e.Meta[metaDigest:], c.meta(false)[metaDigest:])
}
