package core

import (
	"context"
	"math"
	"time"

	"github.com/quorate-kv/quorate/fsm"
	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

func (c *Core) read(ctx context.Context, h *pb.RequestHeader, cmd *logv1.Command) (*logv1.Result, error) {
	if h.GetConsistency() != pb.Consistency_CONSISTENCY_ONE {
		return c.readHere(ctx, h, cmd, func() *fsm.Machine { return c.machine })
	}
	res, err := c.submit(ctx, opRead, cmd)
	if err != nil {
		return nil, explainRead(err)
	}
	return c.conclude(ctx, res, false)
}

// readHere runs a read on this node, against the machine that state returns once the
// node is fresh enough.
func (c *Core) readHere(ctx context.Context, h *pb.RequestHeader, cmd *logv1.Command, state func() *fsm.Machine) (*logv1.Result, error) {
	local, err := c.freshEnough(ctx, h)
	if err != nil {
		return nil, err
	}
	if local {
		// An overdue key counts as present here until the log says otherwise. A
		// version from this node's future is refused, and may only need it to catch up.
		res, _ := state().Read(c.store.Now(), cmd)
		if res.Error.GetCode() != pb.ErrorCode_ERROR_CODE_INVALID_REQUEST {
			return c.conclude(ctx, res, false)
		}
	}
	res, err := c.readLinearizable(ctx, cmd, state)
	if err != nil {
		return nil, explainRead(err)
	}
	return c.conclude(ctx, res, h.GetConsistency() == pb.Consistency_CONSISTENCY_ALL)
}

// freshEnough reports whether this node's state satisfies a read as it is, without
// a round to the other nodes.
func (c *Core) freshEnough(ctx context.Context, h *pb.RequestHeader) (bool, error) {
	if c.store.ClusterID() == "" {
		return false, nil // the round fails, and says why
	}
	if err := c.awaitSession(ctx, h.GetSession()); err != nil {
		return false, err
	}
	switch h.GetConsistency() {
	case pb.Consistency_CONSISTENCY_SESSION:
		return true, nil
	case pb.Consistency_CONSISTENCY_EVENTUAL:
		bound := min(h.GetMaxStalenessMs(), math.MaxInt64/int64(time.Millisecond))
		return bound == 0 || c.store.Synced(time.Duration(bound)*time.Millisecond), nil
	}
	return false, nil // also for a stream at consistency one, which stays on this node
}

// passage is the outcome of a read barrier that several reads share.
type passage struct {
	began time.Time
	now   int64
	err   error
}

type passageKey struct{}

// ShareBarrier passes the read barrier for reads that have arrived already, and only for
// those. It returns the context for them, and whether they can take turns on one goroutine:
// they wait for nothing more, unless they meet something overdue.
func (c *Core) ShareBarrier(ctx context.Context) (_ context.Context, prompt bool) {
	p := &passage{began: time.Now()}
	p.now, p.err = c.store.Sync(ctx)
	due, ok := c.machine.NextExpiry()
	return context.WithValue(ctx, passageKey{}, p), !ok || due > p.now
}

func (c *Core) passBarrier(ctx context.Context) (now int64, err error) {
	if p, ok := ctx.Value(passageKey{}).(*passage); ok {
		return p.now, p.err
	}
	return c.store.Sync(ctx)
}

// arrival returns when the request under ctx began to wait.
func arrival(ctx context.Context) time.Time {
	if p, ok := ctx.Value(passageKey{}).(*passage); ok {
		return p.began
	}
	return time.Now()
}

// readLinearizable passes the read barrier, and then reads. A key that is overdue
// is neither shown nor hidden, which a later leader might contradict: the read has
// its expiry committed first.
func (c *Core) readLinearizable(ctx context.Context, cmd *logv1.Command, state func() *fsm.Machine) (*logv1.Result, error) {
	now, err := c.passBarrier(ctx)
	for err == nil {
		res, overdue := state().Read(now, cmd)
		if overdue == nil {
			return res, nil
		}
		if res, err = c.submit(ctx, opExpire, &logv1.Command{Kind: &logv1.Command_Expire{Expire: overdue}}); err == nil {
			now = min(now, res.TimeUs) // a new leader's clock may be a little behind
			err = c.store.AwaitApplied(ctx, res.Index)
		}
	}
	return nil, err
}
