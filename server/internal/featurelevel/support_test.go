package featurelevel

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/raftstore"
	"github.com/quorate-kv/quorate/server/internal/apierror"
)

// members gives the same replies to any question.
type members []raftstore.Reply

func (m members) OnEach(context.Context, raftstore.Op, []byte) ([]raftstore.Reply, error) {
	return m, nil
}

func TestALevelNeedsTheSupportOfEveryMember(t *testing.T) {
	upTo := func(name string, level uint32) raftstore.Reply {
		body, err := proto.Marshal(&logv1.Support{FeatureLevel: level})
		if err != nil {
			t.Fatal(err)
		}
		return raftstore.Reply{Member: raftstore.Member{Name: name}, Body: body}
	}
	down := raftstore.Reply{Member: raftstore.Member{Name: "n3"}, Err: errors.New("no answer")}

	for _, test := range []struct {
		replies members
		code    pb.ErrorCode
		mention string
	}{
		{members{upTo("n1", 2), upTo("n2", 3)}, pb.ErrorCode_ERROR_CODE_UNSPECIFIED, "<nil>"},
		{members{upTo("n1", 2), upTo("n2", 1), down}, pb.ErrorCode_ERROR_CODE_INVALID_REQUEST, "by n2 (up to 1);"},
		{members{upTo("n1", 2), upTo("n2", 2), down}, pb.ErrorCode_ERROR_CODE_UNAVAILABLE, "from n3;"},
	} {
		if err := CheckRaise(t.Context(), test.replies, 1, 2); apierror.Code(err) != test.code || !strings.Contains(fmt.Sprint(err), test.mention) {
			t.Errorf("got %v, want %v with %q", err, test.code, test.mention)
		}
	}
}

func TestAClusterStartsAtTheLevelThatAllItsFoundersSupport(t *testing.T) {
	says := func(support *logv1.Support) raftstore.Reply {
		body, err := proto.Marshal(support)
		if err != nil {
			t.Fatal(err)
		}
		return raftstore.Reply{Body: body}
	}
	var (
		founder   = says(&logv1.Support{FeatureLevel: 1, Founder: true})
		restarted = says(&logv1.Support{FeatureLevel: 1})
		old       = says(new(logv1.Support))
		down      = raftstore.Reply{Err: errors.New("no answer")}
	)
	for name, test := range map[string]struct {
		replies []raftstore.Reply
		level   uint32
		err     error
	}{
		"new":                        {[]raftstore.Reply{founder, restarted}, 1, nil},
		"new, with a founder down":   {[]raftstore.Reply{founder, down}, 0, raftstore.ErrUnavailable},
		"with an old founder":        {[]raftstore.Reply{founder, old, down}, 0, nil},
		"upgraded":                   {[]raftstore.Reply{restarted, restarted}, 0, nil},
		"upgraded, with a node down": {[]raftstore.Reply{restarted, down}, 0, nil},
	} {
		if level, err := Starting(t.Context(), members(test.replies)); level != test.level || !errors.Is(err, test.err) {
			t.Errorf("%s: got level %d and error %v, want %d and %v", name, level, err, test.level, test.err)
		}
	}
}
