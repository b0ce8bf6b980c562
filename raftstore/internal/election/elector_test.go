package election

import (
	"context"
	"errors"
	"iter"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hashicorp/raft"

	"github.com/quorate-kv/quorate/raftstore/internal/peer"
	"github.com/quorate-kv/quorate/raftstore/internal/raftnode"
	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
	"github.com/quorate-kv/quorate/raftstore/internal/storage"
	"github.com/quorate-kv/quorate/raftstore/internal/timing"
)

var voters = []string{"a", "b", "c"}

// reports is other nodes, by id, with what they report. One without a report does not answer.
type reports map[string]*raftpb.Report

func (r reports) Reachable(context.Context, []string, time.Duration) []string { return nil }

func (r reports) Ask(_ context.Context, id string, _ uint64) (*raftpb.Report, error) {
	if r[id] == nil {
		return nil, peer.ErrNotSent
	}
	return r[id], nil
}

func (r reports) Poll(ctx context.Context, ids []string) iter.Seq[peer.Answer] {
	return func(yield func(peer.Answer) bool) {
		for _, id := range ids {
			if report, err := r.Ask(ctx, id, 0); id != "b" && !yield(peer.Answer{From: id, Report: report, Err: err}) {
				return
			}
		}
	}
}

// newElector returns the Elector of node b, on whose disk a write takes five seconds.
func newElector(t *testing.T, others reports) *Elector {
	writes := new(timing.Estimate)
	writes.Add(5 * time.Second)
	return New(t.Context(), Config{Node: raftnode.New("b"), Peers: others, Timing: timing.New(writes)})
}

func TestANodeCampaignsOnlyIfAMajorityHasNoLeaderAndNoBetterCandidate(t *testing.T) {
	candidate := func(lastIndex uint64) *raftpb.Report {
		return &raftpb.Report{Leaderless: true, Eligible: true, LastIndex: lastIndex}
	}
	for name, c := range map[string]struct {
		others reports
		want   bool
	}{
		"nobody answers":          {reports{}, false},
		"a voter has a leader":    {reports{"a": candidate(4), "c": {}}, false},
		"a voter is behind":       {reports{"c": candidate(4)}, true},
		"a voter has more":        {reports{"a": candidate(6), "c": candidate(4)}, false},
		"its equal has a low id":  {reports{"a": candidate(5)}, true},
		"its equal has a high id": {reports{"c": candidate(5)}, false},
		"the voter abstains":      {reports{"a": {Leaderless: true, Abstaining: true}}, false},
		"the voter's disk hangs":  {reports{"a": {Leaderless: true, HungUs: 1}}, false},
	} {
		if got := newElector(t, c.others).pollVoters(candidate(5), voters, voters); got != c.want {
			t.Errorf("when %s, it campaigns: %v", name, got)
		}
	}
}

func TestANodeInDoubtVotesOnlyForALogThatMustHaveWhatItLost(t *testing.T) {
	vote, same := &raftpb.Vote{LastIndex: 5, LastTerm: 2, Voters: voters}, &raftpb.Report{LastIndex: 5, LastTerm: 2}
	for name, c := range map[string]struct {
		limit  storage.Position
		others reports
		want   bool
	}{
		"the log covers the loss": {storage.Position{Index: 5, Term: 2}, reports{}, true},
		"the log is the best":     {storage.Position{}, reports{"a": same, "c": same}, true},
		"a voter is away":         {storage.Position{Index: 6, Term: 2}, reports{"a": same}, false},
		"a voter has more":        {storage.Position{}, reports{"a": same, "c": {LastIndex: 6, LastTerm: 2}}, false},
		"a voter is appending":    {storage.Position{}, reports{"a": same, "c": {Appending: 6}}, false},
	} {
		if got := newElector(t, c.others).mayVoteFor(t.Context(), &storage.Doubt{Limit: c.limit}, vote); got != c.want {
			t.Errorf("when %s, it votes: %v", name, got)
		}
	}
}

func TestAVoterWaitsForItsCandidateOnlyWhileThatCampaigns(t *testing.T) {
	for name, c := range map[string]struct {
		report *raftpb.Report
		want   bool
	}{
		"campaigns":    {&raftpb.Report{}, true},
		"has given up": {&raftpb.Report{Leaderless: true}, false},
		"is gone":      {nil, false},
	} {
		e := newElector(t, reports{"a": c.report})
		e.detector.trustCandidate("a", 3)
		if e.checkCandidate(); e.detector.remaining() > 0 != c.want {
			t.Errorf("when the candidate %s, the voter waits %v", name, e.detector.remaining())
		}
	}
}

func TestACandidateThatNeedsASilentVoterSoonLetsOthersCampaign(t *testing.T) {
	for name, c := range map[string]struct {
		others reports
		ends   bool
	}{
		"the last voter is silent":    {reports{"a": {}}, true},
		"the last voter's disk hangs": {reports{"a": {}, "c": {HungUs: 1}}, true},
		"the last voter is only slow": {reports{"a": {}, "c": {}}, false},
	} {
		e := newElector(t, c.others)
		for term := range uint64(9) { // the back-off is at its longest
			e.detector.trustCandidate("b", term+1)
		}
		e.detector.refused(9, "a", voters)
		if e.checkVoters(voters); e.detector.remaining() < 2*time.Second != c.ends {
			t.Errorf("when %s, the election lasts %v", name, e.detector.remaining())
		}
	}
}

func TestOfTwoLosersThatCannotReachEachOtherOneCampaignsFirst(t *testing.T) {
	own := &raftpb.Report{Leaderless: true, Eligible: true, LastIndex: 5}
	voter := func(votedFor string) *raftpb.Report { return &raftpb.Report{Leaderless: true, VotedFor: votedFor} }
	for name, c := range map[string]struct {
		others reports
		first  bool
	}{
		"the rival has a higher id": {reports{"a": voter("c")}, false},
		"the rival has a lower id":  {reports{"c": voter("a")}, true},
		"the rival answers":         {reports{"a": voter("c"), "c": voter("c")}, true},
	} {
		synctest.Test(t, func(t *testing.T) {
			e := newElector(t, c.others)
			e.detector.trustCandidate("b", 3)
			e.detector.refused(3, "a", voters)
			e.detector.refused(3, "c", voters)
			if got := e.pollVoters(own, voters, voters); got != c.first {
				t.Errorf("when %s, it campaigns at once: %v", name, got)
			}
			if time.Sleep(e.Timing.Yield()); !e.pollVoters(own, voters, voters) {
				t.Errorf("when %s and does not campaign, it does not either", name)
			}
		})
	}
}

func TestTrustEndsEarlyOnlyOnNewsOfTheTrustedNodeAndItsTerm(t *testing.T) {
	for name, c := range map[string]struct {
		event func(*detector)
		ends  bool
	}{
		"it gives up":                {func(d *detector) { d.abandoned("b", 3) }, true},
		"it gave up an earlier term": {func(d *detector) { d.abandoned("b", 2) }, false},
		"another hangs up":           {func(d *detector) { d.hungUp("a") }, false},
		"its leader hangs up":        {func(d *detector) { d.trustLeader("a", time.Hour); d.hungUp("a") }, true},
		"its leader falls silent":    {func(d *detector) { d.trustLeader("a", time.Hour); d.fellSilent("a") }, true},
		"a candidate once led":       {func(d *detector) { d.trustCandidate("a", 4); d.fellSilent("a") }, false},
		"one voter refuses":          {func(d *detector) { d.refused(3, "a", voters) }, false},
		"one voter refuses twice":    {func(d *detector) { d.refused(3, "a", voters); d.refused(3, "a", voters) }, false},
		"it asks on after losing":    {func(d *detector) { d.refused(3, "a", voters); d.refused(3, "c", voters); d.trustCandidate("b", 3) }, true},
		"both voters refuse":         {func(d *detector) { d.refused(3, "a", voters); d.refused(3, "c", voters) }, true},
	} {
		d := newElector(t, nil).detector
		d.trustCandidate("b", 3)
		if c.event(d); d.remaining() <= timing.MinPoll != c.ends {
			t.Errorf("when %s, the trust lasts %v", name, d.remaining())
		}
	}
}

func TestAPauseOfTheNodeItselfPutsOffSuspicionOnceAndNotAfterAHangUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := newElector(t, nil).detector
		pause := func() time.Duration {
			time.Sleep(time.Minute)
			d.paused(time.Minute)
			return d.remaining()
		}
		d.trustLeader("a", timing.MinSilence)
		if first, second := pause(), pause(); first != timing.MinPoll || second > 0 {
			t.Errorf("the trust lasts %v after one pause, and %v after two", first, second)
		}
		d.trustLeader("a", timing.MinSilence)
		if d.hungUp("a"); pause() > 0 {
			t.Error("a leader that has hung up is trusted again")
		}
	})
}

func TestANodeThatIsStillStartingAsksForNoVote(t *testing.T) {
	e := New(t.Context(), Config{Node: raftnode.New("b")})
	if err := e.RequestPreVote("a", "a", &raft.RequestPreVoteRequest{Term: 2}, new(raft.RequestPreVoteResponse)); !errors.Is(err, errStarting) {
		t.Errorf("got %v, want %v", err, errStarting)
	}
}
