package featurelevel

import (
	"context"
	"fmt"
	"strings"

	"google.golang.org/protobuf/proto"

	"github.com/quorate-kv/quorate/fsm"
	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/raftstore"
	"github.com/quorate-kv/quorate/server/internal/apierror"
	"github.com/quorate-kv/quorate/server/internal/forward"
)

// Support answers [forward.OpSupport] for this node, given what [raftstore.Store.Founder] says of it.
func Support(founder bool) ([]byte, error) {
	return proto.Marshal(&logv1.Support{FeatureLevel: fsm.MaxFeatureLevel(), Founder: founder})
}

// support is a member's answer to that question.
type support struct {
	*logv1.Support
	name string
}

// askSupport returns the members' answers, and the names of those that gave none.
func askSupport(ctx context.Context, members forward.Members) (answers []support, silent []string, err error) {
	replies, err := members.OnEach(ctx, forward.OpSupport, nil)
	for _, reply := range replies {
		answer := support{new(logv1.Support), reply.Name}
		if reply.Err != nil || proto.Unmarshal(reply.Body, answer.Support) != nil {
			silent = append(silent, reply.Name)
		} else {
			answers = append(answers, answer)
		}
	}
	return answers, silent, err
}

// CheckRaise refuses a level that is below the present one, or that some member, learners
// included, would stop at. Its errors are fit for the client.
//
// It does not hold off a change of members. A node that is too old and joins later stops
// at the level, so it never catches up and never gets a vote.
func CheckRaise(ctx context.Context, members forward.Members, now, level uint32) error {
	if level < now {
		return apierror.Invalid("the feature level is %d, and never falls; restore a backup from before it was raised", now)
	} else if level == now {
		return nil
	}
	answers, silent, err := askSupport(ctx, members)
	if err != nil {
		return apierror.FromRead(err)
	}
	var older []string
	for _, answer := range answers {
		if answer.FeatureLevel < level {
			older = append(older, fmt.Sprintf("%s (up to %d)", answer.name, answer.FeatureLevel))
		}
	}
	switch {
	case len(older) > 0:
		return apierror.Invalid("feature level %d is not supported by %s; upgrade every member first", level, strings.Join(older, ", "))
	case len(silent) > 0:
		return pb.Errorf(pb.ErrorCode_ERROR_CODE_UNAVAILABLE,
			"feature level %d needs the word of every member, and none came from %s; start what is down, or remove it", level, strings.Join(silent, ", "))
	}
	return nil
}

// Starting returns the level of a cluster whose log has no command yet. Its errors are raftstore's.
func Starting(ctx context.Context, members forward.Members) (uint32, error) {
	answers, silent, err := askSupport(ctx, members)
	level, isNew := fsm.MaxFeatureLevel(), false
	for _, answer := range answers {
		level, isNew = min(level, answer.FeatureLevel), isNew || answer.Founder
	}
	switch {
	case err != nil || !isNew || level == 0:
		return 0, err
	case len(silent) > 0:
		return 0, fmt.Errorf("%w: the new cluster needs the word of every founder, and none came from %s; "+
			"start what is down and run `quorate cluster init` again, or remove it with `quorate cluster remove`",
			raftstore.ErrUnavailable, strings.Join(silent, ", "))
	}
	return level, nil
}
