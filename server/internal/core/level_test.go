package core

import (
	"fmt"
	"testing"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/quorate-kv/quorate/fsm"
	"github.com/quorate-kv/quorate/internal/command"
	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/featurelevel"
	"github.com/quorate-kv/quorate/server/internal/forward"
)

func TestACommandIsStampedWithItsLevelAndRefusedBelowIt(t *testing.T) {
	newer := func() *logv1.Command {
		cmd := configure(&pb.Settings{QuotaBytes: 1 << 20})
		cmd.IdFloor = 7
		return cmd
	}
	expectRefusal(t, featurelevel.Stamp(command.Classify(newer()), fsm.New()), pb.ErrorCode_ERROR_CODE_INVALID_REQUEST, "run `quorate cluster set feature-level 1`")

	c := openCore(t, new(pb.Settings))
	for cmd, want := range map[*logv1.Command]uint32{newer(): 1, command.NoOp(): 0} {
		check(t, c.replica.Stamp(t.Context(), new(command.Classify(cmd))))
		if cmd.FeatureLevel != want {
			t.Errorf("%v is stamped with level %d, want %d", cmd, cmd.FeatureLevel, want)
		}
	}
}

func TestALevelAboveThisReleaseIsRefusedAndChangesNothing(t *testing.T) {
	c := openCore(t, &pb.Settings{QuotaBytes: 1 << 20})
	_, err := c.Admin().Configure(t.Context(), &pb.ConfigureRequest{Settings: &pb.Settings{QuotaBytes: 2 << 20, FeatureLevel: fsm.MaxFeatureLevel() + 1}})
	expectRefusal(t, err, pb.ErrorCode_ERROR_CODE_INVALID_REQUEST, fmt.Sprintf("n1 (up to %d)", fsm.MaxFeatureLevel()))

	now, err := c.Admin().Configure(t.Context(), new(pb.ConfigureRequest))
	check(t, err)
	if now.Settings.QuotaBytes != 1<<20 || now.Settings.FeatureLevel != fsm.MaxFeatureLevel() {
		t.Errorf("the settings are now %v", now.Settings)
	}
}

func TestTheLeaderRefusesWorkFromALaterReleaseAndGoesOn(t *testing.T) {
	c := openCore(t, new(pb.Settings))

	req := &pb.OpenCacheRequest{TtlMs: pb.MaxCacheTTLMillis}
	req.ProtoReflect().SetUnknown(protowire.AppendVarint(protowire.AppendTag(nil, 999, protowire.VarintType), 1))
	_, err := forward.Request[pb.OpenCacheResponse](t.Context(), c.store, forward.OpOpenCache, command.Sender{}, req)
	expectRefusal(t, err, pb.ErrorCode_ERROR_CODE_INVALID_REQUEST, "a field that this release does not know")

	const opOfALaterRelease = 999
	_, err = forward.Request[pb.OpenCacheResponse](t.Context(), c.store, opOfALaterRelease, command.Sender{}, req)
	expectRefusal(t, err, pb.ErrorCode_ERROR_CODE_UNAVAILABLE, "older release")

	write(t, c, nil, "k")
}
