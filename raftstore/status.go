package raftstore

import (
	"context"
	"slices"
	"sync"
	"time"
)

// statusTimeout is how long a member has to answer before it counts as unreachable.
const statusTimeout = time.Second

// MemberStatus is how a member is, as this node sees it.
type MemberStatus struct {
	Member
	Leader, Learner bool
	// Problem is why the member did not answer, or nil if it did.
	Problem error
	// Lag is how many entries it had yet to apply.
	Lag uint64
}

// Status asks every member how it is.
func (s *Store) Status(ctx context.Context) ([]MemberStatus, error) {
	if s.ClusterID() == "" {
		return nil, errBlank
	}
	if s.outside.Load() {
		return nil, errOutside
	}
	ctx, cancel := context.WithTimeout(ctx, statusTimeout)
	defer cancel()
	answers := map[string]answer{s.group.self: {report: s.report()}}
	newest := answers[s.group.self].report.Applied
	for a := range s.group.poll(ctx, s.group.members()) {
		if a.report.GetStranger() && a.report.Term >= s.Term() {
			return nil, errOutside // sooner than seek finds out
		}
		a.err = explainSilence(a.err)
		answers[a.from] = a
		newest = max(newest, a.report.GetApplied())
	}

	var statuses []MemberStatus
	leader, voters := s.tracker.view.load().leader, s.group.voters()
	for _, m := range s.Members() {
		status := MemberStatus{Member: m, Leader: m.ID == leader, Learner: !slices.Contains(voters, m.ID), Problem: answers[m.ID].err}
		if status.Problem == nil {
			status.Lag = newest - answers[m.ID].report.GetApplied()
		}
		statuses = append(statuses, status)
	}
	return statuses, nil
}

// AwaitVoters waits until every voter has applied an entry, or ctx ends. It returns
// the names of those that were not seen to.
func (s *Store) AwaitVoters(ctx context.Context, index uint64) (behind []string) {
	voters := s.group.voters()
	applied := make([]bool, len(voters))
	var askers sync.WaitGroup
	for i, id := range voters {
		askers.Go(func() {
			for {
				var err error
				if id == s.group.self {
					err = s.AwaitApplied(ctx, index)
				} else {
					_, err = s.group.ask(ctx, id, index)
				}
				if applied[i] = err == nil; applied[i] || !pause(ctx, retryPause, nil) {
					return
				}
			}
		})
	}
	askers.Wait()
	for i, id := range voters {
		if !applied[i] {
			behind = append(behind, s.roster.name(id))
		}
	}
	return behind
}
