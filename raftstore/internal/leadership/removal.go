package leadership

import (
	"context"
	"slices"
	"time"

	"github.com/quorate-kv/quorate/internal/notify"
	"github.com/quorate-kv/quorate/raftstore/internal/failure"
)

// removalCheck is how often a node without a leader calls the others.
const removalCheck = time.Second

// Removed reports whether a leader has said that this node is no member, since it last knew one.
func (t *Tracker) Removed() bool { return t.removed.Load() }

// detectRemoval calls every node that this one knows of, whenever it has no leader. That tells
// them where it is, should it have moved, and tells it if it has been removed.
func (t *Tracker) detectRemoval() {
	for t.ctx.Err() == nil {
		v := t.View()
		if !v.formed || v.Leader != "" {
			t.removed.Store(false)
			<-v.Ctx.Done()
			continue
		}
		if t.askIfRemoved(v.Ctx) && !t.removed.Swap(true) {
			t.Logger.Warn(failure.ErrRemoved.Error(), "cluster", t.Manifest.Cluster())
		}
		notify.Sleep(v.Ctx, removalCheck, nil)
	}
}

// askIfRemoved reports whether a leader says that this node is none of its members.
func (t *Tracker) askIfRemoved(ctx context.Context) bool {
	ctx, cancel := context.WithTimeout(ctx, t.Timing.Call(0))
	defer cancel()
	known := t.Node.Members()
	for _, m := range t.Manifest.Members() {
		if !slices.Contains(known, m.ID) {
			known = append(known, m.ID)
		}
	}
	for a := range t.Peers.Poll(ctx, known) {
		if a.Report.GetNotMember() {
			return true
		}
	}
	return false
}
