package leadership

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/quorate-kv/quorate/internal/notify"
	"github.com/quorate-kv/quorate/raftstore/internal/failure"
	"github.com/quorate-kv/quorate/raftstore/internal/proposal"
	"github.com/quorate-kv/quorate/raftstore/internal/timing"
)

// View is who leads, for as long as that lasts.
type View struct {
	Term   uint64
	Leader string          // "" if there is none
	Ctx    context.Context // ends with the View
	Queue  *proposal.Queue // nil unless this node leads

	formed bool // the node belongs to a cluster
	since  time.Time
	end    context.CancelFunc
	timing *timing.Timing
	heard  notify.Value[time.Time] // on a follower: when the leader was last heard
	silent atomic.Bool             // on a follower: the leader has been found silent since

	uses     atomic.Int64  // on a leader: see Use
	ready    chan struct{} // on a leader: closed by SetReady
	changing chan struct{} // on a leader: full during a change of members or of leader
}

// Leading reports whether this node is the leader.
func (v *View) Leading() bool { return v.Queue != nil }

// Err is nil while the View lasts, and then failure.ErrNotLeader.
func (v *View) Err() error {
	if v.Ctx.Err() != nil {
		return failure.ErrNotLeader
	}
	return nil
}

// Use counts an append or a round of reads of this leader.
func (v *View) Use() { v.uses.Add(1) }

// TakeUses returns how many there have been since the last call.
func (v *View) TakeUses() int64 { return v.uses.Swap(0) }

// SetReady lets a leader serve. Until it has applied an entry of its own term, its commit index
// and its state machine may be behind what earlier leaders answered.
func (v *View) SetReady() { close(v.ready) }

// Ready reports whether this node leads and may serve.
func (v *View) Ready() bool {
	select {
	case <-v.ready:
		return true
	default:
		return false
	}
}

// AwaitReady waits until this node may serve as the leader, for as long as a client's call may wait.
func (v *View) AwaitReady(ctx context.Context) error {
	if !v.Leading() {
		return failure.ErrNotLeader
	}
	if v.Ready() {
		return nil
	}
	select {
	case <-v.ready:
		return nil
	case <-v.Ctx.Done():
	case <-ctx.Done():
	case <-time.After(v.timing.ClientWait()):
	}
	return failure.ErrNotLeader
}

// LockChanges waits until the leader has no change of members or of leader under way, and keeps
// others from starting until UnlockChanges. It reports false if ctx ends first.
func (v *View) LockChanges(ctx context.Context) bool {
	select {
	case v.changing <- struct{}{}:
		return true
	case <-ctx.Done():
		return false
	}
}

// UnlockChanges lets the next change start.
func (v *View) UnlockChanges() { <-v.changing }
