package raftstore

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"time"

	"github.com/quorate-kv/quorate/raftstore/internal/failure"
	"github.com/quorate-kv/quorate/raftstore/internal/peer"
	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
	"github.com/quorate-kv/quorate/raftstore/internal/timing"
)

// MemberStatus is how a member is, as this node sees it.
type MemberStatus struct {
	Member
	Leader, Learner bool
	// Problem is why the member did not answer, or nil if it did.
	Problem error
	// Lag is how many entries it had yet to apply.
	Lag uint64
	// Abstaining reports that it may have lost the end of its log, and withholds its vote until
	// it has caught up.
	Abstaining bool
	// FilesMissing reports that its data directory has been deleted under it.
	FilesMissing bool
	// Leaderless reports that it hears no leader, and TakingOver that it leads but cannot
	// take writes yet.
	Leaderless, TakingOver bool
	// WriteTime is how long a write to its log takes. Hung, if its disk counts as hung, is how
	// long the write under way has.
	WriteTime, Hung time.Duration
	// Stuck, if it leads and an entry has taken too long to commit, is how long.
	Stuck time.Duration
	// RoundTrip is its longest round trip, and Farthest the name of the member at the other end.
	RoundTrip time.Duration
	Farthest  string
}

// SlowDisk reports whether WriteTime is worth telling an operator.
func (m MemberStatus) SlowDisk() bool { return m.WriteTime >= timing.SlowWrite }

// SlowLink reports whether RoundTrip is.
func (m MemberStatus) SlowLink() bool { return m.RoundTrip >= timing.SlowRoundTrip }

// Status asks every member how it is.
func (s *Store) Status(ctx context.Context) ([]MemberStatus, error) {
	if s.ClusterID() == "" {
		return nil, failure.ErrBlank
	}
	if s.tracker.Removed() {
		return nil, failure.ErrRemoved
	}
	if len(s.node.Members()) == 0 {
		return nil, failure.Unavailable("the node has joined a cluster, and has yet to hear from its leader")
	}
	polling, cancel := context.WithTimeout(ctx, s.timing.Reply())
	defer cancel()
	answers := map[string]*peer.Answer{s.node.ID(): {Report: s.report()}}
	for a := range s.peers.Poll(polling, s.node.Members()) {
		if a.Report.GetNotMember() && a.Report.Term >= s.Term() {
			return nil, failure.ErrRemoved // sooner than the tracker finds out
		}
		answers[a.From] = &a
	}
	var newest uint64
	for _, a := range answers {
		newest = max(newest, a.Report.GetApplied())
	}
	s.probeIdle(ctx, answers)

	var statuses []MemberStatus
	leader, voters := s.tracker.View().Leader, s.node.Voters()
	for _, m := range s.Members() {
		a := cmp.Or(answers[m.ID], new(peer.Answer)) // it may have been added meanwhile
		status := MemberStatus{Member: m, Leader: m.ID == leader, Learner: !slices.Contains(voters, m.ID), Problem: s.peers.ExplainTimeout(a.Err)}
		if r := a.Report; status.Problem == nil {
			status.Lag = newest - min(newest, r.GetApplied())
			status.Abstaining, status.FilesMissing, status.Leaderless, status.TakingOver = r.GetAbstaining(), r.GetFilesMissing(), r.GetLeaderless(), r.GetTakingOver()
			status.WriteTime, status.Hung, status.Stuck = timing.Micros(r.GetWriteUs()), timing.Micros(r.GetHungUs()), timing.Micros(r.GetStuckUs())
			status.RoundTrip, status.Farthest = timing.Micros(r.GetRoundTripUs()), s.book.Name(r.GetFarthest())
		}
		statuses = append(statuses, status)
	}
	return statuses, nil
}

// probeIdle replaces the reports of members whose disks are idle with ones from after a probe.
func (s *Store) probeIdle(ctx context.Context, answers map[string]*peer.Answer) {
	ctx, cancel := context.WithTimeout(ctx, s.timing.Call(0))
	defer cancel()
	var probing sync.WaitGroup
	for id, a := range answers {
		switch {
		case !a.Report.GetIdle():
		case id == s.node.ID():
			probing.Go(func() { a.Report = s.probe(ctx) })
		default:
			probing.Go(func() {
				resp, err := s.peers.Call(ctx, id, peer.Control, &raftpb.Request{Kind: &raftpb.Request_Probe{Probe: true}})
				a.Report, a.Err = resp.GetReport(), err
			})
		}
	}
	probing.Wait()
}

// probe returns a report from after this node's disk has been tried.
func (s *Store) probe(ctx context.Context) *raftpb.Report {
	s.disk.Probe(ctx)
	return s.report()
}

// report describes this node. It waits for neither Raft nor the disk.
func (s *Store) report() *raftpb.Report {
	r := s.elector.Report()
	r.Applied, r.Clock, r.FilesMissing, r.Idle = s.applier.Index(), s.clock.Estimate(), s.disk.FilesMissing(), s.disk.Idle()
	if s.disk.Hung() {
		r.HungUs = s.dir.Stalled().Microseconds()
	}
	if v := s.tracker.View(); v.Leading() {
		r.TakingOver = !v.Ready()
		if took := v.Queue.Committing(); took > s.timing.ClientWait() {
			r.StuckUs = took.Microseconds()
		}
	}
	farthest, roundTrip := s.timing.Farthest()
	r.Farthest, r.RoundTripUs = farthest, roundTrip.Microseconds()
	return r
}
