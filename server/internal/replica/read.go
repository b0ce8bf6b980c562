package replica

import (
	"cmp"
	"context"
	"math"
	"time"

	"github.com/quorate-kv/quorate/fsm"
	"github.com/quorate-kv/quorate/internal/command"
	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/admission"
	"github.com/quorate-kv/quorate/server/internal/apierror"
	"github.com/quorate-kv/quorate/server/internal/forward"
)

// Read runs a command that does not write.
func (r *Replica) Read(ctx context.Context, h *pb.RequestHeader, cmd *logv1.Command) (*logv1.Result, error) {
	if h.GetConsistency() != pb.Consistency_CONSISTENCY_ONE {
		return r.ReadHere(ctx, h, cmd)
	}
	res, err := forward.Command(ctx, r.store, forward.OpRead, cmd)
	if err != nil {
		return nil, apierror.FromRead(err)
	}
	return res, r.refusal(res)
}

// ReadHere is Read for the start of a stream, which stays on this node. At consistency one
// it is therefore linearizable.
func (r *Replica) ReadHere(ctx context.Context, h *pb.RequestHeader, cmd *logv1.Command) (*logv1.Result, error) {
	return r.readHere(ctx, h, cmd, r.machine.Keyspace)
}

// source returns the keys of a tenant that a read is to see: the live ones, or a clone.
type source func(tenant int64) fsm.Keyspace

// readHere reads once this node is fresh enough.
func (r *Replica) readHere(ctx context.Context, h *pb.RequestHeader, cmd *logv1.Command, from source) (*logv1.Result, error) {
	fresh, err := r.AwaitFresh(ctx, h)
	if err != nil {
		return nil, err
	}
	return r.readAt(ctx, fresh, h, cmd, from)
}

// Freshness is the proof that this node's state is new enough for some reads.
type Freshness struct {
	// linearizable reports whether it has every command that was answered, on any node, before
	// the proof was asked for.
	linearizable bool
	timeUS       int64 // a cluster time from while the proof was made
}

// AwaitFresh waits until this node's state satisfies a header. Any number of reads that ask for the
// same, and have arrived already, may share the result.
func (r *Replica) AwaitFresh(ctx context.Context, h *pb.RequestHeader) (Freshness, error) {
	switch fresh, err := r.freshEnough(ctx, h); {
	case err != nil:
		return Freshness{}, err
	case fresh:
		return Freshness{timeUS: r.store.Now()}, nil
	}
	return r.ReadIndex(ctx)
}

// freshEnough reports whether this node's state satisfies a read as it is, without
// a round to the other nodes.
func (r *Replica) freshEnough(ctx context.Context, h *pb.RequestHeader) (bool, error) {
	if r.store.ClusterID() == "" {
		return false, nil // the round fails, and says why
	}
	if err := r.awaitSession(ctx, h.GetSession()); err != nil {
		return false, err
	}
	switch h.GetConsistency() {
	case pb.Consistency_CONSISTENCY_SESSION:
		return true, nil
	case pb.Consistency_CONSISTENCY_EVENTUAL:
		bound := min(h.GetMaxStalenessMs(), math.MaxInt64/int64(time.Millisecond))
		return bound == 0 || r.store.Synced(time.Duration(bound)*time.Millisecond), nil
	}
	return false, nil
}

// ReadIndex runs a ReadIndex round.
func (r *Replica) ReadIndex(ctx context.Context) (Freshness, error) {
	timeUS, err := r.store.Sync(ctx)
	if err == nil && r.store.Founder() && r.machine.Time() == 0 {
		timeUS, err = r.syncFirstCommand(ctx)
	}
	if err != nil {
		return Freshness{}, apierror.FromRead(err)
	}
	return Freshness{linearizable: true, timeUS: timeUS}, nil
}

// syncFirstCommand has a founder see to it that the feature level is settled. Its linearizable
// reads wait for that, and so does `quorate cluster init` of any release, which ends with one.
func (r *Replica) syncFirstCommand(ctx context.Context) (timeUS int64, _ error) {
	if _, err := forward.Command(ctx, r.store, forward.OpWrite, command.NoOp()); err != nil {
		return 0, err
	}
	return r.store.Sync(ctx)
}

// ReadsOwnState reports whether a read under a header needs no more than this node's state, once
// that is fresh enough, so that TryRead can serve it.
func ReadsOwnState(h *pb.RequestHeader) bool {
	level := h.GetConsistency()
	return level != pb.Consistency_CONSISTENCY_ONE && level != pb.Consistency_CONSISTENCY_ALL
}

// TryRead is ReadAt without waiting. It returns neither a result nor an error if it would have to.
// Both are built in the arena.
func (r *Replica) TryRead(arena *fsm.Arena, fresh Freshness, class command.Class) (*logv1.Result, error) {
	res, overdue := r.machine.ReadIn(arena, fresh.timeUS, class)
	if !fresh.suffices(res, overdue) {
		return nil, nil
	}
	return res, r.refusal(res)
}

// suffices reports whether what the state machine has read may be the answer.
func (f Freshness) suffices(res *logv1.Result, overdue *logv1.Expire) bool {
	if f.linearizable {
		return overdue == nil
	}
	// An overdue key counts as present here until the log says otherwise. A
	// version from this node's future is refused, and may only need it to catch up.
	return res.Error.GetCode() != pb.ErrorCode_ERROR_CODE_INVALID_REQUEST
}

// ReadAt is ReadHere for a command whose header has been through AwaitFresh already.
func (r *Replica) ReadAt(ctx context.Context, fresh Freshness, h *pb.RequestHeader, cmd *logv1.Command) (*logv1.Result, error) {
	return r.readAt(ctx, fresh, h, cmd, r.machine.Keyspace)
}

// readAt reads, and reads again each time that it has caught up or had something overdue expired.
func (r *Replica) readAt(ctx context.Context, fresh Freshness, h *pb.RequestHeader, cmd *logv1.Command, from source) (*logv1.Result, error) {
	for {
		res, overdue, err := r.readInTurn(ctx, from, fresh.timeUS, cmd)
		switch {
		case err != nil:
		case fresh.suffices(res, overdue):
			if res.Error == nil && h.GetConsistency() == pb.Consistency_CONSISTENCY_ALL {
				return res, r.NotOnAll(res, r.AwaitVoters(ctx, res.Index))
			}
			return res, r.refusal(res)
		case fresh.linearizable:
			fresh, err = r.expire(ctx, fresh, cmd.Tenant, overdue)
		default:
			fresh, err = r.ReadIndex(ctx)
		}
		if err != nil {
			return nil, err
		}
	}
}

// readInTurn reads when it is the turn of the claim in ctx.
func (r *Replica) readInTurn(ctx context.Context, from source, now int64, cmd *logv1.Command) (res *logv1.Result, overdue *logv1.Expire, err error) {
	var refusal error
	err = r.turns.Read(ctx, func(pace admission.Pace) {
		refusal = admission.Gather(ctx, func(reserve func(int) bool) bool {
			res, overdue = from(cmd.Tenant).ReadPaced(now, cmd, pace, reserve)
			return res.Error == nil
		})
	})
	return res, overdue, cmp.Or(err, refusal)
}

// expire has an expiry committed, and waits until this node has applied it.
func (r *Replica) expire(ctx context.Context, fresh Freshness, tenant int64, overdue *logv1.Expire) (Freshness, error) {
	expired, err := forward.Command(ctx, r.store, forward.OpExpire, &logv1.Command{Tenant: tenant, Kind: &logv1.Command_Expire{Expire: overdue}})
	if err == nil {
		fresh.timeUS = min(fresh.timeUS, expired.TimeUs) // a new leader's clock may be a little behind
		err = r.store.AwaitApplied(ctx, expired.Index)
	}
	if err != nil {
		return Freshness{}, apierror.FromRead(err)
	}
	return fresh, nil
}
