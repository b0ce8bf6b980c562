package core

import (
	"cmp"
	"context"
	"sync"
	"sync/atomic"

	"google.golang.org/protobuf/proto"

	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/apierror"
)

// maxRetriers bounds the credentials that a Runner remembers. To forget one only leaves the results
// of its last writes unconfirmed.
const maxRetriers = 16 << 10

// Runner serves commands for an API that makes its own, and whose callers have different credentials
// and no request ids. It repeats them as a [Retrier] does. It is safe for concurrent use.
type Runner struct {
	core    *Core
	reading *Retrier
	// writing has a *Retrier for each credential, so that one caller's slow write keeps no other's
	// results from being confirmed. Each write confirms those before it, and the last ones time out.
	writing sync.Map
	known   atomic.Int64
}

// NewRunner returns a Runner for one run of an API.
func NewRunner(c *Core) *Runner { return &Runner{core: c, reading: c.NewRetrier()} }

// Read runs a command that does not write.
func (r *Runner) Read(ctx context.Context, level pb.Consistency, cmd *logv1.Command) (*logv1.Result, error) {
	return RetryRead(ctx, r.reading, func(ctx context.Context, h *pb.RequestHeader) (*logv1.Result, error) {
		h.Consistency = level
		return r.attempt(ctx, h, cmd)
	})
}

// Write runs a command at most once. Unless its error is ERROR_CODE_OUTCOME_UNKNOWN, it was not applied.
func (r *Runner) Write(ctx context.Context, cmd *logv1.Command) (*logv1.Result, error) {
	caller, err := r.core.Identify(ctx)
	if err != nil {
		return nil, err
	}
	return RetryWrite(ctx, r.retrierOf(caller.Credential()), func(ctx context.Context, h *pb.RequestHeader) (*logv1.Result, error) {
		return r.attempt(ctx, h, cmd)
	})
}

// WriteAs is Write under a request id that the caller has chosen, so that a copy can come through another node.
func (r *Runner) WriteAs(ctx context.Context, id *pb.RequestId, cmd *logv1.Command) (*logv1.Result, error) {
	var tooLate error // which only a new id could cure
	res, err := RetryWrite(ctx, r.reading, func(ctx context.Context, h *pb.RequestHeader) (*logv1.Result, error) {
		h.RequestId = id
		res, err := r.attempt(ctx, h, cmd)
		if apierror.Code(err) == pb.ErrorCode_ERROR_CODE_TOO_LATE {
			tooLate, err = err, nil
		}
		return res, err
	})
	return res, cmp.Or(tooLate, err)
}

// Header returns the header of a response from a result.
func (r *Runner) Header(res *logv1.Result) *pb.ResponseHeader { return r.core.replica.Header(res) }

// Watch is [Core.Watch] for a caller that cannot wait for the next progress notification. After each
// signal on report, it catches up with this node's state and says how far it has come.
func (r *Runner) Watch(ctx context.Context, req *pb.WatchRequest, report <-chan struct{}, send func(*pb.WatchResponse) error) error {
	return serveWatch(ctx, r.core, req, report, send)
}

func (r *Runner) attempt(ctx context.Context, h *pb.RequestHeader, cmd *logv1.Command) (*logv1.Result, error) {
	if err := checkTxnSize(cmd.GetTxn()); err != nil {
		return nil, err
	}
	return r.core.serveOne(ctx, &pb.TxnRequest{Header: h}, cmd)
}

func (r *Runner) retrierOf(credential int64) *Retrier {
	retrier, ok := r.writing.Load(credential)
	if !ok {
		if r.known.Add(1)%maxRetriers == 0 {
			r.writing.Clear()
		}
		retrier, _ = r.writing.LoadOrStore(credential, r.core.NewRetrier())
	}
	return retrier.(*Retrier)
}

func checkTxnSize(txn proto.Message) error {
	if size := proto.Size(txn); size > pb.MaxMessageBytes {
		return apierror.Invalid("the request is %d bytes, and the limit is %d (4 MiB); split the transaction", size, pb.MaxMessageBytes)
	}
	return nil
}
