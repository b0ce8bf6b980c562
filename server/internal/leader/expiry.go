package leader

import (
	"context"
	"time"

	"github.com/quorate-kv/quorate/fsm"
	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	"github.com/quorate-kv/quorate/raftstore"
	"github.com/quorate-kv/quorate/server/internal/forward"
)

const (
	expiryRetryPause = 50 * time.Millisecond
	// maxExpiryWait keeps the wait for a far deadline within a time.Duration.
	maxExpiryWait = time.Hour
)

// Store is the part of raftstore.Store that RunExpiry uses.
type Store interface {
	forward.Leader
	Leadership() (raftstore.Leadership, <-chan struct{})
	Applied() (uint64, <-chan struct{})
	Now() int64
}

// RunExpiry proposes the removal of whatever falls due while this node leads, until ctx ends.
// Each command removes a bounded share, so other writes go on between them.
func RunExpiry(ctx context.Context, store Store, machine *fsm.Machine) {
	sweep := &logv1.Command{Kind: &logv1.Command_Expire{Expire: &logv1.Expire{}}}
	timer := time.NewTimer(maxExpiryWait)
	defer timer.Stop()
	for ctx.Err() == nil {
		lead, changed := store.Leadership()
		var applied <-chan struct{}
		wait := maxExpiryWait
		if lead.Leading {
			_, applied = store.Applied()
			if due, ok := machine.NextExpiry(); ok {
				wait = time.Duration(min(due-store.Now(), wait.Microseconds())) * time.Microsecond
			}
		}
		if wait <= 0 {
			if _, err := forward.Command(ctx, store, forward.OpExpire, sweep); err == nil {
				continue
			}
			wait = expiryRetryPause
		}
		timer.Reset(wait)
		select {
		case <-timer.C:
		case <-applied:
		case <-changed:
		case <-ctx.Done():
		}
	}
}
