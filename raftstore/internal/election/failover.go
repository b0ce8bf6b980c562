package election

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/quorate-kv/quorate/internal/notify"
	"github.com/quorate-kv/quorate/raftstore/internal/peer"
	"github.com/quorate-kv/quorate/raftstore/internal/raftnode"
	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
	"github.com/quorate-kv/quorate/raftstore/internal/timing"
)

// The pause between polls of the voters is an eighth of the time since the leader was first
// suspected, within these bounds. The other followers notice a dead leader a moment sooner or
// later than this one.
const (
	minPollPause = 2 * time.Millisecond
	maxPollPause = 100 * time.Millisecond
)

// failOver starts an election as soon as the leader is known to be gone: when its connection
// closes, or it falls silent. The library would wait out its timeouts, which remain as the fallback.
//
// An election is always safe, even while the leader lives, since no read relies on a lease. But a
// needless one stalls writes. So a node campaigns only once a majority agrees that there is no
// leader, and none of them is a better candidate.
func (e *Elector) failOver() {
	for wait, slept := time.Duration(0), time.Now(); notify.Sleep(e.ctx, wait, e.detector.wake); slept = time.Now() {
		e.detector.paused(time.Since(slept) - wait)
		if e.detector.remaining() > timing.MinSilence { // elections are slow here
			e.checkCandidate()
			e.checkVoters(e.Node.Voters())
		}
		own := e.Report()
		e.setLibraryTimeout()
		if own.Leaderless && own.Eligible && e.pollVoters(own, e.Node.Members(), e.Node.Voters()) {
			// It fails only as the node stops.
			_, _ = e.campaign(e.ctx, func(now *raftpb.Report) bool { return now.Term == own.Term && now.Leaderless })
		}
		switch wait = e.detector.remaining(); {
		case wait > 0:
			wait = min(wait, timing.MinSilence) // the trust in a candidate ends early if it wins
		case own.Eligible:
			wait = min(max(-wait/8, minPollPause), maxPollPause)
		case own.Leaderless:
			wait = maxPollPause
		default:
			wait = timing.MinSilence // this node leads
		}
	}
}

// checkCandidate asks the candidate that has this node's vote whether it is still campaigning.
func (e *Elector) checkCandidate() {
	candidate, elections, term := e.detector.last()
	if elections == 0 || candidate == e.Node.ID() {
		return
	}
	ctx, cancel := context.WithTimeout(e.ctx, e.Timing.Reply())
	defer cancel()
	if report, err := e.Peers.Ask(ctx, candidate, 0); err != nil || report.GetLeaderless() {
		e.detector.abandoned(candidate, term)
	}
}

// checkVoters ends an election of this node that it could win only with voters that do not answer,
// or cannot store a vote.
func (e *Elector) checkVoters(voters []string) {
	_, _, term := e.detector.last()
	if !e.detector.contested() {
		return
	}
	ctx, cancel := context.WithTimeout(e.ctx, e.Timing.Reply())
	defer cancel()
	for a := range e.Peers.Poll(ctx, voters) {
		if a.Err != nil || a.Report.GetHungUs() > 0 {
			e.detector.refused(term, a.From, voters)
		}
	}
}

// setLibraryTimeout makes the library give the next election as long as the detector would.
func (e *Elector) setLibraryTimeout() {
	_, failed, _ := e.detector.last()
	config := e.Node.Raft().ReloadableConfig()
	config.ElectionTimeout = max(e.Timing.Election(failed), timing.Library)
	_ = e.Node.Raft().ReloadConfig(config) // that bound is all that it checks
}

// pollVoters reports whether this node should campaign now. It asks learners too, since one may
// have the entry that promotes it, and campaign as well.
//
// Two candidates that cannot reach each other both find themselves the best, at the same moment, and
// could split the vote again and again. So after a loss, the one with the lower id lets the other go first.
func (e *Elector) pollVoters(own *raftpb.Report, members, voters []string) bool {
	ctx, cancel := context.WithTimeout(e.ctx, e.Timing.Poll())
	defer cancel()
	self, quorum := e.Node.ID(), raftnode.Majority(voters)
	suspect, _, _ := e.detector.last()
	supporters, awaited := 1, map[string]bool{}
	for _, id := range members {
		if id != self && id != suspect {
			awaited[id] = true
		}
	}
	var answered, votedFor []string
	candidates := []peer.Answer{{From: self, Report: own}}
	for a := range e.Peers.Poll(ctx, members) {
		delete(awaited, a.From)
		if theirs, votes := a.Report, slices.Contains(voters, a.From); a.Err == nil {
			answered, votedFor = append(answered, a.From), append(votedFor, theirs.VotedFor)
			if votes && !theirs.Leaderless {
				return false
			}
			if theirs.Eligible {
				candidates = append(candidates, a)
			}
			if votes && !theirs.Abstaining && theirs.HungUs == 0 && (theirs.Learner || lastOf(theirs).Compare(lastOf(own)) <= 0) {
				supporters++
			}
		}
		if len(awaited) == 0 && supporters >= quorum {
			break // a frozen leader would never answer
		}
	}
	rival := slices.ContainsFunc(votedFor, func(id string) bool { return id > self && !slices.Contains(answered, id) })
	return supporters >= quorum && best(candidates) == self && (!rival || !e.detector.yields())
}

// best chooses among candidates: by log, by term, by whether the disk is slow, and by id. All
// must choose alike, and a node of the first release neither tells of its disk nor looks at that.
func best(candidates []peer.Answer) string {
	allTell := !slices.ContainsFunc(candidates, func(a peer.Answer) bool { return a.Report.WriteUs == 0 })
	speed := func(a peer.Answer) int {
		if allTell && timing.Micros(a.Report.WriteUs) < timing.SlowWrite {
			return 1
		}
		return 0
	}
	return slices.MaxFunc(candidates, func(a, b peer.Answer) int {
		return cmp.Or(lastOf(a.Report).Compare(lastOf(b.Report)), cmp.Compare(a.Report.Term, b.Report.Term),
			cmp.Compare(speed(a), speed(b)), cmp.Compare(a.From, b.From))
	}).From
}
