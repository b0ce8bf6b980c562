package featurelevel

import (
	"github.com/cespare/xxhash/v2"

	"github.com/quorate-kv/quorate/fsm"
	"github.com/quorate-kv/quorate/internal/command"
	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/apierror"
)

// The ids of a cluster start somewhere in this range. They have at most 15 digits, which
// JSON carries exactly, and lie below those of a restore, which start at the wall clock.
const (
	minIDFloor   = 1 << 40
	idFloorRange = 1 << 49
)

// Stamp gives a command the level that it needs, and refuses it if the state is below that.
// A command that raises the level counts as being at the new one, once CheckRaise has passed it.
func Stamp(class command.Class, state *fsm.Machine) error {
	class.Command.FeatureLevel = class.Level
	if class.Level <= class.Command.GetConfigure().GetFeatureLevel() {
		return nil
	}
	if now := state.Settings().GetFeatureLevel(); now < class.Level {
		return apierror.Invalid("the request needs feature level %d, and the cluster is at %d; upgrade every member, then run `quorate cluster set feature-level %[1]d`",
			class.Level, now)
	}
	return nil
}

// Configure returns the command that changes a cluster's settings, with what a new level
// brings. It is the same on every node, so that a retry is recognised.
func Configure(cluster string, change *pb.Settings) *logv1.Command {
	cmd := &logv1.Command{Kind: &logv1.Command_Configure{Configure: change}}
	if change.GetFeatureLevel() >= command.LevelIdentity {
		cmd.IdFloor = minIDFloor + int64(xxhash.Sum64String(cluster)%idFloorRange)
	}
	return cmd
}
