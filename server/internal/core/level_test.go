package core

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"

	"github.com/quorate-kv/quorate/fsm"
	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/raftstore"
)

func expectRefusal(t *testing.T, err error, code pb.ErrorCode, mention string) {
	t.Helper()
	if expectCode(t, err, code); !strings.Contains(err.Error(), mention) {
		t.Fatalf("got %v, which does not mention %q", err, mention)
	}
}

func TestALevelNeedsTheSupportOfEveryMember(t *testing.T) {
	upTo := func(name string, level uint32) raftstore.Reply {
		body, err := proto.Marshal(&logv1.Support{FeatureLevel: level})
		check(t, err)
		return raftstore.Reply{Member: raftstore.Member{Name: name}, Body: body}
	}
	down := raftstore.Reply{Member: raftstore.Member{Name: "n3"}, Err: errors.New("no answer")}

	check(t, allSupport(2, []raftstore.Reply{upTo("n1", 2), upTo("n2", 3)}))
	expectRefusal(t, allSupport(2, []raftstore.Reply{upTo("n1", 2), upTo("n2", 1), down}), pb.ErrorCode_ERROR_CODE_INVALID_REQUEST, "by n2 (up to 1);")
	expectRefusal(t, allSupport(2, []raftstore.Reply{upTo("n1", 2), upTo("n2", 2), down}), pb.ErrorCode_ERROR_CODE_UNAVAILABLE, "from n3;")
}

func TestALevelAboveThisReleaseIsRefusedAndChangesNothing(t *testing.T) {
	c := openCore(t, &pb.Settings{QuotaBytes: 1 << 20})
	_, err := c.Configure(t.Context(), &pb.ConfigureRequest{Settings: &pb.Settings{QuotaBytes: 2 << 20, FeatureLevel: fsm.MaxFeatureLevel() + 1}})
	expectRefusal(t, err, pb.ErrorCode_ERROR_CODE_INVALID_REQUEST, fmt.Sprintf("n1 (up to %d)", fsm.MaxFeatureLevel()))

	now, err := c.Configure(t.Context(), new(pb.ConfigureRequest))
	check(t, err)
	if now.Settings.QuotaBytes != 1<<20 || now.Settings.FeatureLevel != 0 {
		t.Errorf("the settings are now %v", now.Settings)
	}
}

func TestTheLeaderRefusesWorkFromALaterReleaseAndGoesOn(t *testing.T) {
	c := openCore(t, new(pb.Settings))

	req := &pb.OpenCacheRequest{TtlMs: pb.MaxCacheTTLMillis}
	req.ProtoReflect().SetUnknown(protowire.AppendVarint(protowire.AppendTag(nil, 999, protowire.VarintType), 1))
	_, err := sendErrand[pb.OpenCacheResponse](t.Context(), c, opOpenCache, caller{}, req)
	expectRefusal(t, err, pb.ErrorCode_ERROR_CODE_INVALID_REQUEST, "a field that this release does not know")

	const opOfALaterRelease = 999
	_, err = sendErrand[pb.OpenCacheResponse](t.Context(), c, opOfALaterRelease, caller{}, req)
	expectRefusal(t, err, pb.ErrorCode_ERROR_CODE_UNAVAILABLE, "older release")

	write(t, c, nil, "k")
}
