package raftstore

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/hashicorp/raft"

	"github.com/quorate-kv/quorate/raftstore/internal/disk"
	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
)

// MaxMembers bounds a cluster, learners included.
const MaxMembers = 15

// Admission is how far a node has come on its way into the cluster.
type Admission struct {
	MemberStatus
	// Replaced is the dead member whose place this call gave it, if any.
	Replaced Member
	// Done reports whether it has caught up, and has the part that was asked for.
	Done bool
}

// AddMember takes a node one step towards being a voter or, with learner, a read replica.
// The first call lists it as a learner, in place of a dead member with its name or
// address. It must then Join. A later call finds that it has caught up, and promotes
// it: the library would give it a vote at once, and let it hold up commits.
func (r *Reign) AddMember(ctx context.Context, m Member, learner bool) (a Admission, err error) {
	err = r.change(ctx, func(s *Store) error {
		seat, listed := s.group.seat(m.ID)
		if !listed {
			a.Replaced, err = s.list(ctx, m)
			a.Member, a.Learner = s.roster.member(m.ID), true
			return err
		}
		if seat.Suffrage == raft.Voter && learner {
			return refusef("%s is a voter already; to make it a learner, remove it, wipe it and add it again", s.roster.name(m.ID))
		}
		if err := s.roster.record(Member{m.ID, "", m.Address, m.PeerAddress}); err != nil {
			return failure(ErrUnavailable, err.Error())
		}
		a.MemberStatus, a.Done = s.progress(ctx, m.ID)
		if a.Learner = seat.Suffrage != raft.Voter; a.Done && a.Learner && !learner {
			a.Learner = false
			return s.reconfigure(func(node *raft.Raft) raft.Future { return node.AddVoter(seat.ID, seat.Address, 0, raftTimeout) })
		}
		return nil
	})
	return a, err
}

// list makes a node a learner, and returns the member that it replaces.
func (s *Store) list(ctx context.Context, m Member) (replaced Member, err error) {
	members := s.Members()
	twins := slices.DeleteFunc(slices.Clone(members), func(other Member) bool {
		return other.Name != m.Name && other.Address != m.Address && other.PeerAddress != m.PeerAddress
	})
	switch {
	case len(twins) > 1:
		return Member{}, refusef("the node has the name or address of both %s and %s; remove one of them first", twins[0].Name, twins[1].Name)
	case len(twins) == 1:
		replaced = twins[0]
		if slices.Contains(s.group.answering(ctx, []string{replaced.ID}, statusTimeout), replaced.ID) {
			return Member{}, refusef("%s is running, and has the same name or address; stop it to have it replaced, or give the new node its own", replaced.Name)
		}
		if err := s.unlist(replaced.ID); err != nil {
			return Member{}, err
		}
	case len(members) >= MaxMembers:
		return Member{}, refusef("the cluster has %d members, which is the limit; remove one first", MaxMembers)
	}
	m.Name = cmp.Or(m.Name, replaced.Name, freeName(members))
	return replaced, s.reconfigure(func(node *raft.Raft) raft.Future {
		return node.AddNonvoter(raft.ServerID(m.ID), seatAddress(disk.Member(m)), 0, raftTimeout)
	})
}

func freeName(members []Member) string {
	for n := len(members) + 1; ; n++ {
		name := fmt.Sprint("n", n)
		if !slices.ContainsFunc(members, func(m Member) bool { return m.Name == name }) {
			return name
		}
	}
}

// progress waits a little for a member to apply all that this node has.
func (s *Store) progress(ctx context.Context, id string) (status MemberStatus, caughtUp bool) {
	status.Member = s.roster.member(id)
	if id == s.group.self {
		status.Leader = true
		return status, true
	}
	target := s.applier.index.load()
	brief, cancel := context.WithTimeout(ctx, statusTimeout/2)
	defer cancel()
	report, err := s.group.ask(brief, id, target)
	if err != nil {
		ctx, cancel := context.WithTimeout(ctx, statusTimeout)
		defer cancel()
		report, err = s.group.ask(ctx, id, 0)
	}
	status.Problem, status.Lag = explainSilence(err), target-min(target, report.GetApplied())
	return status, err == nil && status.Lag == 0
}

// RemoveMember takes a member out of the cluster, unless those that remain could not form
// a quorum. Removing a node that is no member changes nothing.
func (r *Reign) RemoveMember(ctx context.Context, id string) error {
	return r.change(ctx, func(s *Store) error {
		if _, listed := s.group.seat(id); !listed {
			return nil
		}
		rest := slices.DeleteFunc(s.group.voters(), func(voter string) bool { return voter == id })
		if len(rest) == 0 {
			return refusef("%s is the only voter; add another before removing it", s.roster.name(id))
		}
		if up := len(s.group.answering(ctx, rest, statusTimeout)); up < majority(rest) {
			return refusef("without %s, %d of %d voters would be running, and a quorum is %d; bring back or remove those that are down first",
				s.roster.name(id), up, len(rest), majority(rest))
		}
		if id == s.group.self {
			// The library lets a leader remove itself, but leaves no successor.
			return cmp.Or(s.handOver(ctx, r.view, rest), errNotLeader)
		}
		return s.unlist(id)
	})
}

// TransferLeader hands leadership to a voter. No write fails for it.
func (r *Reign) TransferLeader(ctx context.Context, id string) error {
	return r.change(ctx, func(s *Store) error {
		if id == s.group.self {
			return nil
		}
		if !slices.Contains(s.group.voters(), id) {
			return refusef("%s is not a voter, so it cannot lead; choose a follower", s.roster.name(id))
		}
		// Writes wait during the hand-over, so it is not begun in vain.
		if status, caughtUp := s.progress(ctx, id); status.Problem != nil {
			return refusef("%s cannot lead, as it is unreachable (%v); start it, or choose another", status.Name, status.Problem)
		} else if !caughtUp {
			return refusef("%s is %d log entries behind; try again once it has caught up", status.Name, status.Lag)
		}
		return s.handOver(ctx, r.view, []string{id})
	})
}

// change runs one change at a time, so that what it checks still holds when it acts.
func (r *Reign) change(ctx context.Context, do func(*Store) error) error {
	select {
	case r.changing <- struct{}{}:
		defer func() { <-r.changing }()
	case <-ctx.Done():
		return failure(ErrUnavailable, "another change of members is under way")
	}
	if err := r.Err(); err != nil {
		return err
	}
	return do(r.store)
}

func (s *Store) unlist(id string) error {
	return s.reconfigure(func(node *raft.Raft) raft.Future { return node.RemoveServer(raft.ServerID(id), 0, raftTimeout) })
}

// reconfigure commits one change to Raft's configuration.
func (s *Store) reconfigure(request func(*raft.Raft) raft.Future) error {
	err := settle(s.ctx, func() error {
		future := request(s.group.raft())
		// The library sends the entry before it counts a new voter, and forgets an answer that
		// comes in between. Without a later entry, the change might then never commit.
		s.commit(&raftpb.Batch{})
		return future.Error()
	})
	switch {
	case errors.Is(err, raft.ErrNotLeader), errors.Is(err, raft.ErrEnqueueTimeout):
		return errNotLeader
	case err != nil:
		return inDoubt(err)
	}
	s.transport.announceCommit()
	s.logger.Info("the members have changed", "members", len(s.group.members()), "voters", len(s.group.voters()))
	return nil
}
