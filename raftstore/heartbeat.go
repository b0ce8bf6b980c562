package raftstore

import (
	"errors"
	"time"

	"github.com/quorate-kv/quorate/raftstore/internal/peer"
	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
)

// beat is the time between heartbeats. The library would send them twice as often, and to
// each follower at a moment of its own. Waking for them is most of what an idle node does.
const beat = 250 * time.Millisecond

func (t *transport) heartbeat(id string, term uint64) (*raftpb.Verdict, error) {
	if t.awaitBeat(id, term); !t.group.leads(term) {
		return nil, errNotLeader // a heartbeat now would put off the election
	}
	verdict, err := t.append(id, peer.Control, &raftpb.Append{Term: term})
	if t.ctx.Err() == nil && !errors.Is(err, errStalled) && t.followers.heard(id, term, err == nil) {
		if err != nil {
			t.logger.Warn("a member is unreachable", "member", t.roster.name(id), "error", err)
		} else {
			t.logger.Info("a member is reachable again", "member", t.roster.name(id))
		}
	}
	return verdict, err
}

// awaitBeat waits for the beat after a follower's last heartbeat, unless that has passed.
func (t *transport) awaitBeat(id string, term uint64) {
	var wait time.Duration
	t.followers.with(id, term, func(f *follower) {
		now := time.Since(t.began)
		wait = max(f.nextBeat-now, 0)
		f.nextBeat = (now + wait).Truncate(beat) + beat
	})
	pause(t.ctx, wait, nil)
}
