package leader

import (
	"cmp"
	"context"
	"fmt"
	"sync/atomic"

	"google.golang.org/protobuf/proto"

	"github.com/quorate-kv/quorate/fsm"
	"github.com/quorate-kv/quorate/internal/command"
	"github.com/quorate-kv/quorate/internal/fair"
	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	"github.com/quorate-kv/quorate/raftstore"
	"github.com/quorate-kv/quorate/server/internal/admin"
	"github.com/quorate-kv/quorate/server/internal/admission"
	"github.com/quorate-kv/quorate/server/internal/apierror"
	"github.com/quorate-kv/quorate/server/internal/coherence"
	"github.com/quorate-kv/quorate/server/internal/featurelevel"
	"github.com/quorate-kv/quorate/server/internal/forward"
)

// term is this node's leadership in one Raft term. It implements [coherence.Log].
type term struct {
	*raftstore.Reign
	machine *fsm.Machine
	caches  *coherence.Term
	members admin.Leader
	turns   *admission.Scheduler

	levelSettled atomic.Bool
	settling     chan struct{} // held while the members are asked for their level
}

// Lead returns the work of a node that has become leader, for raftstore.Config.Lead.
func Lead(leadership *raftstore.Reign, machine *fsm.Machine, caches *coherence.Coordinator, turns *admission.Scheduler) raftstore.Work {
	t := &term{Reign: leadership, machine: machine, members: admin.NewLeader(leadership), turns: turns, settling: make(chan struct{}, 1)}
	t.caches = caches.Lead(t)
	return t.work
}

func (t *term) work(ctx context.Context, op raftstore.Op, body []byte) ([]byte, error) {
	switch op {
	case forward.OpWrite:
		return t.writeOne(ctx, body)
	case forward.OpWriteGroup:
		return t.writeGroup(ctx, body)
	case forward.OpRead:
		return t.read(ctx, body)
	case forward.OpExpire:
		return t.expire(ctx, body)
	case forward.OpAddMember:
		return forward.Handle(ctx, body, t.members.AddMember)
	case forward.OpAdmit:
		return forward.Handle(ctx, body, t.members.Admit)
	case forward.OpRemoveMember:
		return forward.Handle(ctx, body, t.members.RemoveMember)
	case forward.OpTransferLeader:
		return forward.Handle(ctx, body, t.members.TransferLeader)
	case forward.OpOpenCache:
		return forward.Handle(ctx, body, t.caches.Open)
	case forward.OpRenewCache:
		return forward.Handle(ctx, body, t.caches.Renew)
	case forward.OpCloseCache:
		return forward.Handle(ctx, body, t.caches.Close)
	case forward.OpFillCache:
		return forward.Handle(ctx, body, t.caches.Fill)
	case forward.OpPollCache:
		return forward.Handle(ctx, body, t.caches.Poll)
	}
	return nil, fmt.Errorf("%w: the leader runs an older release", raftstore.ErrUnavailable)
}

// read serves consistency one: the leader's state, without a ReadIndex round.
func (t *term) read(ctx context.Context, encoded []byte) ([]byte, error) {
	cmd := new(logv1.Command)
	if err := proto.Unmarshal(encoded, cmd); err != nil {
		return nil, err
	}
	var res *logv1.Result
	keys := t.machine.Keyspace(cmd.Tenant)
	if err := t.turns.Read(ctx, func(pace admission.Pace) { res, _ = keys.ReadPaced(t.Now(), cmd, pace, nil) }); err != nil {
		res = &logv1.Result{Error: apierror.Message(err)}
	}
	return proto.Marshal(res)
}

// expire logs an Expire. That contradicts no cache, and may end some. One that a read asks for
// names its keys, and counts against the reader.
func (t *term) expire(ctx context.Context, encoded []byte) ([]byte, error) {
	const usualKeyBytes = 32
	defer t.caches.ForgetEnded()
	return t.logUrgently(fair.FromContext(ctx).Flow, len(encoded)/usualKeyBytes, encoded)
}

// logUrgently logs a command in the reserved lane, and waits for it whatever its caller does.
func (t *term) logUrgently(flow fair.Flow, cost int, encoded []byte) ([]byte, error) {
	results, err := t.ProposeGroup(fair.Claim{Flow: flow, Lane: fair.Reserved, Cost: cost}, [][]byte{encoded}).Wait(context.Background())
	if err != nil {
		return nil, err
	}
	return results[0], nil
}

// Commit logs a command that changes no key, and waits for it whatever its caller does.
func (t *term) Commit(cmd *logv1.Command) (*logv1.Result, error) {
	if err := featurelevel.Stamp(command.Classify(cmd), t.machine); err != nil {
		return nil, err
	}
	encoded, err := proto.Marshal(cmd)
	if err != nil {
		return nil, err
	}
	answer, err := t.logUrgently(fair.Flow{Tenant: cmd.GetTenant(), Credential: cmd.GetCredential()}, 1, encoded)
	if err != nil {
		return nil, err
	}
	res := new(logv1.Result)
	if err := proto.Unmarshal(answer, res); err != nil || res.Error == nil {
		return res, err
	}
	return nil, res.Error
}

// Now returns the cluster time.
func (t *term) Now() int64 { return t.Store().Now() }

// Interrupted returns the error of a wait that ended with its caller, or with the term.
func (t *term) Interrupted(why string) error {
	return cmp.Or(t.Err(), fmt.Errorf("%w: %s", raftstore.ErrUnavailable, why))
}
