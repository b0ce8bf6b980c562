package core

import (
	"context"
	"fmt"
	"strings"

	"google.golang.org/protobuf/proto"

	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/raftstore"
)

// mayRaiseLevel refuses a feature level that some member, learners included, would stop at.
//
// It does not hold off a change of members. A node that is too old and joins later stops
// at the level, so it never catches up and never gets a vote.
func (c *Core) mayRaiseLevel(ctx context.Context, level uint32) error {
	if level == 0 {
		return nil
	}
	if err := c.syncAsAdmin(ctx); err != nil {
		return err
	}
	if now := c.machine.Settings().GetFeatureLevel(); level < now {
		return invalid("the feature level is %d, and never falls; restore a backup from before it was raised", now)
	} else if level == now {
		return nil
	}
	replies, err := c.store.OnEach(ctx, opSupport, nil)
	if err != nil {
		return explainRead(err)
	}
	return allSupport(level, replies)
}

// allSupport judges the members' answers to opSupport.
func allSupport(level uint32, replies []raftstore.Reply) error {
	var older, silent []string
	for _, reply := range replies {
		support := new(logv1.Support)
		if reply.Err != nil || proto.Unmarshal(reply.Body, support) != nil {
			silent = append(silent, reply.Name)
		} else if support.FeatureLevel < level {
			older = append(older, fmt.Sprintf("%s (up to %d)", reply.Name, support.FeatureLevel))
		}
	}
	switch {
	case len(older) > 0:
		return invalid("feature level %d is not supported by %s; upgrade every member first", level, strings.Join(older, ", "))
	case len(silent) > 0:
		return pb.Errorf(pb.ErrorCode_ERROR_CODE_UNAVAILABLE,
			"feature level %d needs the word of every member, and none came from %s; start what is down, or remove it", level, strings.Join(silent, ", "))
	}
	return nil
}
