package election

import (
	"context"
	"errors"

	"github.com/quorate-kv/quorate/internal/notify"
	"github.com/quorate-kv/quorate/raftstore/internal/leadership"
	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
	"github.com/quorate-kv/quorate/raftstore/internal/storage"
	"github.com/quorate-kv/quorate/raftstore/internal/timing"
)

var errAbstaining = errors.New("this node may have lost entries, and does not vote for itself")

// mayVoteFor reports whether a candidate, which may be this node, can have this node's vote. It can
// if the directory has no doubt about its entries, or the candidate is known to have whatever was lost.
//
// Raft is safe because a majority that elects and a majority that committed share a node,
// which refuses a candidate that lacks the entry. A node that has lost the entry would not, so it
// abstains. It still takes entries and counts towards commits, since it stores what it acknowledges.
func (e *Elector) mayVoteFor(ctx context.Context, doubt *storage.Doubt, v *raftpb.Vote) bool {
	candidate := storage.Position{Index: v.LastIndex, Term: v.LastTerm}
	if doubt == nil || doubt.CoveredBy(candidate) {
		return true
	}
	// The leader that committed a lost entry had it on its own disk, so the best log of all
	// has it too. The candidate knows better who the voters are: a change may be what was lost.
	voters := v.Voters
	if len(voters) == 0 {
		voters = e.Node.Voters()
	}
	ctx, cancel := context.WithTimeout(ctx, e.Timing.Reply())
	defer cancel()
	for a := range e.Peers.Poll(ctx, voters) {
		if a.Err != nil || a.Report.GetAppending() != 0 || lastOf(a.Report).Compare(candidate) > 0 {
			return false
		}
	}
	return true
}

// abstainUntilCaughtUp waits until a leader has caught this node up, and then ends the doubt.
func (e *Elector) abstainUntilCaughtUp() {
	doubt := e.Dir.Manifest.Doubt()
	if doubt == nil {
		return
	}
	e.Logger.Warn(doubt.Cause + "; after a power cut this is normal, and otherwise check the disk. " +
		"Until a leader has caught this node up, it votes only for a node that is known to have all that it had")
	for v := e.Tracker.View(); !e.catchUp(v) || e.Dir.Manifest.ClearDoubt() != nil; v = e.Tracker.View() {
		if !notify.Sleep(e.ctx, timing.Retry, v.Ctx.Done()) {
			return
		}
	}
	e.Logger.Info("this node has caught up, and votes again")
}

// catchUp reports whether this node has applied all that the leader had sent when it asked.
// The commit index would not do: the leader may yet commit a lost entry, counting this node.
func (e *Elector) catchUp(v *leadership.View) bool {
	leader := e.Report()
	switch {
	case v.Leader == "":
		<-v.Ctx.Done()
		return false
	case !v.Leading():
		ctx, cancel := context.WithTimeout(v.Ctx, e.Timing.Reply())
		defer cancel()
		leader, _ = e.Peers.Ask(ctx, v.Leader, 0) // an error leaves no term
	}
	if leader.GetTerm() != v.Term {
		return false
	}
	for e.Applier.Await(v.Ctx, max(leader.LastIndex, leader.Appending)) != nil {
		if v.Ctx.Err() != nil {
			return false
		}
	}
	return true
}
