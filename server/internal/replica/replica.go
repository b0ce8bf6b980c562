package replica

import (
	"context"
	"strings"
	"sync/atomic"
	"time"

	"github.com/quorate-kv/quorate/fsm"
	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/raftstore"
	"github.com/quorate-kv/quorate/server/internal/admission"
	"github.com/quorate-kv/quorate/server/internal/forward"
)

// maxVoterWait is how long consistency all waits for the slowest voter, on a fast cluster.
const maxVoterWait = 2 * time.Second

// Store is the part of raftstore.Store that a Replica uses.
type Store interface {
	forward.Leader
	Leadership() (raftstore.Leadership, <-chan struct{})
	ClusterID() string
	Founder() bool
	Now() int64
	Slowness() time.Duration
	Sync(ctx context.Context) (int64, error)
	Synced(maxAge time.Duration) bool
	AwaitApplied(ctx context.Context, index uint64) error
	AwaitVoters(ctx context.Context, index uint64) (behind []string)
}

// Replica is one node's copy of the state. It is safe for concurrent use.
type Replica struct {
	store   Store
	machine *fsm.Machine
	turns   *admission.Scheduler

	takeGroups atomic.Bool // see allTakeGroups
}

// New returns the Replica of a store and the machine that it applies its log to.
func New(store Store, machine *fsm.Machine, turns *admission.Scheduler) *Replica {
	return &Replica{store: store, machine: machine, turns: turns}
}

// Header returns the header of the response that carries a result.
func (r *Replica) Header(res *logv1.Result) *pb.ResponseHeader {
	return &pb.ResponseHeader{Version: res.Version, Session: r.Session(res.Index), TimeUs: res.TimeUs}
}

// Session returns the session token of a log index.
func (r *Replica) Session(index uint64) string { return sessionToken(r.store.ClusterID(), index) }

// refusal returns the error of a result that is a refusal, and otherwise nil.
func (r *Replica) refusal(res *logv1.Result) error {
	if res.Error == nil {
		return nil
	}
	// These two are not remembered, so they speak only of this attempt.
	if code := res.Error.Code; code != pb.ErrorCode_ERROR_CODE_DENIED && code != pb.ErrorCode_ERROR_CODE_OVERLOADED {
		res.Error.Header = r.Header(res)
	}
	return res.Error
}

// AwaitVoters waits until every voter has applied a log entry, and returns the names of those
// that have not. It gives up a little before the caller does, who must still learn that the
// entry is committed.
func (r *Replica) AwaitVoters(ctx context.Context, index uint64) (behind []string) {
	wait := maxVoterWait + r.store.Slowness()
	if deadline, ok := ctx.Deadline(); ok {
		wait = min(wait, time.Until(deadline)*3/4)
	}
	ctx, cancel := context.WithTimeout(ctx, wait)
	defer cancel()
	return r.store.AwaitVoters(ctx, index)
}

// NotOnAll returns the error of a result that some voters are behind, or nil if none is.
func (r *Replica) NotOnAll(res *logv1.Result, behind []string) error {
	if len(behind) == 0 {
		return nil
	}
	err := pb.Errorf(pb.ErrorCode_ERROR_CODE_NOT_ON_ALL_REPLICAS,
		"version %d is committed, but not yet on all voters: waiting for %s", res.Version, strings.Join(behind, ", "))
	err.Header = r.Header(res)
	return err
}
