package leader

import (
	"context"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/featurelevel"
)

// SettleLevel returns nil once the leader may log any command. A cluster's first command
// settles the feature level that it starts at, so the leader logs no other before it.
func (t *term) SettleLevel(ctx context.Context) error {
	if t.levelSettled.Load() {
		return nil
	}
	select {
	case t.settling <- struct{}{}:
		defer func() { <-t.settling }()
	case <-ctx.Done():
		return t.Interrupted("the new cluster's members are still being asked for their feature level")
	}
	if t.machine.Time() == 0 && !t.levelSettled.Load() {
		if err := t.logStartingLevel(ctx); err != nil {
			return err
		}
	}
	t.levelSettled.Store(true)
	return nil
}

// logStartingLevel logs nothing for a cluster that starts at level 0.
func (t *term) logStartingLevel(ctx context.Context) error {
	level, err := featurelevel.Starting(ctx, t.Store())
	if err != nil || level == 0 {
		return err
	}
	if _, err := t.Commit(featurelevel.Configure(t.Store().ClusterID(), &pb.Settings{FeatureLevel: level})); err != nil {
		return t.Interrupted("the new cluster's feature level is not committed yet") // the caller's own command is not in doubt
	}
	return nil
}
