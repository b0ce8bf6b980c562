package featurelevel

import (
	"google.golang.org/protobuf/proto"

	"github.com/quorate-kv/quorate/fsm"
	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	"github.com/quorate-kv/quorate/server/internal/apierror"
)

// levelSegments is the level from which a node may keep its log in segments.
const levelSegments = 1

// AllowSegments is raftstore.Config.AllowSegments for a node with this state.
//
// A raise counts as soon as it is logged, since it has passed CheckRaise. A node that is stopped
// just after one does not know at its next start that its last entry was committed.
func AllowSegments(state *fsm.Machine, unapplied [][]byte) (settled bool, refusal error) {
	settled, level := state.Time() != 0, state.Settings().GetFeatureLevel()
	for _, encoded := range unapplied {
		if cmd := new(logv1.Command); level < levelSegments && proto.Unmarshal(encoded, cmd) == nil {
			level = max(level, cmd.GetConfigure().GetFeatureLevel())
		}
	}
	if level >= levelSegments {
		return true, nil
	}
	return settled, apierror.Invalid("the segment log needs feature level %d, and this data is at %d; leave out --log-store segment until "+
		"every member is upgraded and `quorate cluster set feature-level %[1]d` has run", levelSegments, level)
}
