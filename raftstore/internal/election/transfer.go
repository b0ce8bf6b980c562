package election

import (
	"context"
	"slices"
	"time"

	"github.com/quorate-kv/quorate/internal/notify"
	"github.com/quorate-kv/quorate/raftstore/internal/failure"
	"github.com/quorate-kv/quorate/raftstore/internal/leadership"
	"github.com/quorate-kv/quorate/raftstore/internal/peer"
	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
)

// transferPause is the wait between two looks at how a leadership transfer is going.
const transferPause = 2 * time.Millisecond

// Resign keeps this node from campaigning and, if it leads, transfers its leadership to any
// follower. It then stays until the others know.
func (e *Elector) Resign(ctx context.Context) error {
	e.SetLeaving(true)
	v := e.Tracker.View()
	if !v.Leading() {
		return nil
	}
	// An entry that is appended once the transferee is chosen would keep that from winning, and
	// a change of members may remove it. If either takes too long, it is tried all the same.
	waiting, cancel := context.WithTimeout(ctx, e.Timing.Transfer())
	defer cancel()
	if len(e.Node.Members()) > 1 && v.AwaitReady(waiting) == nil && v.LockChanges(waiting) {
		defer v.UnlockChanges()
	}
	others := e.Node.Others(e.Node.Voters())
	if len(others) == 0 {
		return nil
	}
	err := e.Transfer(ctx, v, others)
	if err == nil {
		e.awaitLaterTerm(ctx, v.Term)
	}
	return err
}

// awaitLaterTerm waits until the members that answer have moved on from a term, and a moment more.
// One that has yet to hear of the new leader still sends writes here. If they are refused, they go
// to the new leader, but if this node hung up on them, their outcome would be unknown.
func (e *Elector) awaitLaterTerm(ctx context.Context, term uint64) {
	ctx, cancel := context.WithTimeout(ctx, e.Timing.Transfer())
	defer cancel()
	for _, id := range e.Peers.Reachable(ctx, e.Node.Others(e.Node.Members()), e.Timing.Poll()) {
		for {
			report, err := e.Peers.Ask(ctx, id, 0)
			if err != nil || report.GetTerm() > term || !notify.Sleep(ctx, transferPause, nil) {
				break
			}
		}
	}
	notify.Sleep(ctx, e.Timing.Poll(), nil)
}

// Transfer has one of the transferees lead in place of this node, which leads in v. The writes under
// way finish first, and later ones are refused so that they go to the new leader. The transferee wins
// an ordinary election, and if none does in time, this node takes writes again.
//
// A transferee that campaigns deposes this node, and loses if an entry is appended meanwhile. So ctx
// should end only when the node stops.
func (e *Elector) Transfer(ctx context.Context, v *leadership.View, transferees []string) error {
	defer v.Queue.Resume()
	starting, cancel := context.WithTimeout(ctx, e.Timing.Transfer())
	defer cancel()
	if !v.Queue.Drain(starting) {
		return failure.Unavailable("the writes under way did not finish in time")
	}
	if !e.sendTimeoutNow(starting, v, transferees) {
		return failure.Unavailable("no follower could take over")
	}
	return e.awaitSuccessor(ctx)
}

// awaitSuccessor keeps this node there to vote, and to learn where to send the writes that are waiting.
func (e *Elector) awaitSuccessor(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, e.Timing.Transfer())
	defer cancel()
	for {
		next, changed := e.Tracker.Watch()
		if next.Leader != "" && !next.Leading() {
			return nil
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return failure.Unavailable("no successor was elected in time")
		}
	}
}

// sendTimeoutNow has a transferee that has the whole log campaign. It reports whether one does, or
// the view has ended by itself.
func (e *Elector) sendTimeoutNow(ctx context.Context, v *leadership.View, transferees []string) bool {
	for v.Ctx.Err() == nil {
		candidates := e.Followers.CaughtUp(v.Term, e.Node.Raft().LastIndex())
		candidates = slices.DeleteFunc(candidates, func(id string) bool { return !slices.Contains(transferees, id) })
		for _, id := range candidates {
			req := &raftpb.Request{Kind: &raftpb.Request_TimeoutNow{TimeoutNow: v.Term}}
			if result, _ := e.Transport.Send(id, peer.Control, e.Timing.ClientWait(), req); result.GetAccepted() {
				return true
			}
		}
		// If all have declined, they are stopping too.
		if len(candidates) == len(transferees) || !notify.Sleep(ctx, transferPause, v.Ctx.Done()) {
			return false
		}
	}
	return true
}
