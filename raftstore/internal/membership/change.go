package membership

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/hashicorp/raft"

	"github.com/quorate-kv/quorate/raftstore/internal/failure"
	"github.com/quorate-kv/quorate/raftstore/internal/leadership"
	"github.com/quorate-kv/quorate/raftstore/internal/raftnode"
)

// MaxMembers bounds a cluster, learners included.
const MaxMembers = 15

// Progress is how far a member has come, as its leader sees it.
type Progress struct {
	Member   Member
	Learner  bool
	Problem  error  // why it did not answer, or nil
	Lag      uint64 // how many entries it had yet to apply
	CaughtUp bool
	Replaced Member // the dead member whose place it has just been given, if any
}

// Add takes a node one stage further towards being a voter or, with learner, a read replica. The
// first call makes it a learner. A later call promotes it once it has caught up: the library
// would give it a vote at once, and let it hold up commits.
func (m *Manager) Add(ctx context.Context, v *leadership.View, member Member, learner bool) (Progress, error) {
	return m.advance(ctx, v, member, learner, func() ([]Member, error) { return m.clashing(member), nil })
}

// Admit is Add for a node that has asked for it itself. With no operator to say that a member is
// dead, the node replaces one only if it answers at that member's own address.
func (m *Manager) Admit(ctx context.Context, v *leadership.View, member Member, learner bool) (Progress, error) {
	return m.advance(ctx, v, member, learner, func() ([]Member, error) { return m.displacedBy(ctx, member, learner) })
}

// clashing returns the members that have a node's name, or one of its addresses.
func (m *Manager) clashing(member Member) []Member {
	return slices.DeleteFunc(m.Book.Members(), func(other Member) bool {
		return other.Name != member.Name && other.Address != member.Address && other.PeerAddress != member.PeerAddress
	})
}

// displacedBy returns the members at whose peer addresses a blank node answers.
func (m *Manager) displacedBy(ctx context.Context, member Member, learner bool) (displaced []Member, _ error) {
	if err := m.Peers.ExpectBlank(ctx, member.PeerAddress, member.ID); err != nil {
		return nil, failure.Refusef("the leader does not find the node at its peer address: %v", err)
	}
	// Two addresses may be written differently, and be the same.
	up := m.Peers.Reachable(ctx, m.Node.Members(), m.Timing.Reply())
	for _, other := range m.Book.Members() {
		if !slices.Contains(up, other.ID) && m.Peers.ExpectBlank(ctx, other.PeerAddress, member.ID) == nil {
			if learner && slices.Contains(m.Node.Voters(), other.ID) {
				return nil, failure.Refusef("the node answers at the address of the voter %s, but has not found itself in --join; list it, or give it another address", other.Name)
			}
			displaced = append(displaced, other)
		}
	}
	for _, other := range m.clashing(member) {
		if !slices.ContainsFunc(displaced, func(d Member) bool { return d.ID == other.ID }) {
			return nil, failure.Refusef("the member %s has the node's name or address, but the node does not answer at that member's peer address, %s; "+
				"if the member is gone for good, run `quorate cluster remove %[1]s`", other.Name, other.PeerAddress)
		}
	}
	return displaced, nil
}

// advance is Add, with a function that returns the members whose place a newcomer would take.
func (m *Manager) advance(ctx context.Context, v *leadership.View, member Member, learner bool, displaced func() ([]Member, error)) (p Progress, err error) {
	if err := beginChange(ctx, v); err != nil {
		return p, err
	}
	defer v.UnlockChanges()
	server, listed := m.Node.Server(member.ID)
	if !listed {
		clashing, err := displaced()
		if err != nil {
			return p, err
		}
		replaced, err := m.addLearner(ctx, member, clashing)
		return Progress{Member: m.Book.Member(member.ID), Learner: true, Replaced: replaced}, err
	}
	if server.Suffrage == raft.Voter && learner {
		return p, failure.Refusef("%s is a voter already; to make it a learner, remove it, wipe it and add it again", m.Book.Name(member.ID))
	}
	member.Name = "" // it keeps the one that it has
	if err := m.Book.record(member); err != nil {
		return p, failure.Unavailable(err.Error())
	}
	p = m.progress(ctx, member.ID)
	if p.Learner = server.Suffrage != raft.Voter; p.CaughtUp && p.Learner && !learner {
		p.Learner = false
		err = m.commit(func(r *raft.Raft) raft.Future { return r.AddVoter(server.ID, server.Address, 0, m.Timing.ClientWait()) })
	}
	return p, err
}

// addLearner makes a node a learner, in place of a dead member that it clashes with, which it returns.
func (m *Manager) addLearner(ctx context.Context, member Member, clashing []Member) (replaced Member, err error) {
	members := m.Book.Members()
	switch {
	case len(clashing) > 1:
		return Member{}, failure.Refusef("the node has the name or address of both %s and %s; remove one of them first", clashing[0].Name, clashing[1].Name)
	case len(clashing) == 1:
		replaced = clashing[0]
		if len(m.Peers.Reachable(ctx, []string{replaced.ID}, m.Timing.Reply())) > 0 {
			return Member{}, failure.Refusef("%s is running, and has the same name or address; stop it to have it replaced, or give the new node its own", replaced.Name)
		}
		if err := m.commitRemoval(replaced.ID); err != nil {
			return Member{}, err
		}
	case len(members) >= MaxMembers:
		return Member{}, failure.Refusef("the cluster has %d members, which is the limit; remove one first", MaxMembers)
	}
	member.Name = cmp.Or(member.Name, replaced.Name, FreeName(members))
	return replaced, m.commit(func(r *raft.Raft) raft.Future {
		return r.AddNonvoter(raft.ServerID(member.ID), serverAddress(member), 0, m.Timing.ClientWait())
	})
}

// FreeName returns a name that none of the members has.
func FreeName(members []Member) string {
	for n := len(members) + 1; ; n++ {
		name := fmt.Sprint("n", n)
		if !slices.ContainsFunc(members, func(m Member) bool { return m.Name == name }) {
			return name
		}
	}
}

// progress waits a little for a member to apply all that this node has.
func (m *Manager) progress(ctx context.Context, id string) Progress {
	member := m.Book.Member(id)
	if id == m.Node.ID() {
		return Progress{Member: member, CaughtUp: true}
	}
	target := m.Applied.Index()
	brief, cancel := context.WithTimeout(ctx, m.Timing.CatchUp())
	defer cancel()
	report, err := m.Peers.Ask(brief, id, target)
	if err != nil {
		ctx, cancel := context.WithTimeout(ctx, m.Timing.Reply())
		defer cancel()
		report, err = m.Peers.Ask(ctx, id, 0)
	}
	lag := target - min(target, report.GetApplied())
	return Progress{Member: member, Problem: m.Peers.ExplainTimeout(err), Lag: lag, CaughtUp: err == nil && lag == 0}
}

// Remove takes a member out of the cluster, unless those that remain could not form a quorum.
func (m *Manager) Remove(ctx context.Context, v *leadership.View, id string) error {
	if err := beginChange(ctx, v); err != nil {
		return err
	}
	defer v.UnlockChanges()
	if _, listed := m.Node.Server(id); !listed {
		return nil
	}
	rest := slices.DeleteFunc(m.Node.Voters(), func(voter string) bool { return voter == id })
	if len(rest) == 0 {
		return failure.Refusef("%s is the only voter; add another before removing it", m.Book.Name(id))
	}
	if up, quorum := len(m.Peers.Reachable(ctx, rest, m.Timing.Reply())), raftnode.Majority(rest); up < quorum {
		return failure.Refusef("without %s, %d of %d voters would be running, and a quorum is %d; bring back or remove those that are down first",
			m.Book.Name(id), up, len(rest), quorum)
	}
	if id == m.Node.ID() {
		// The library lets a leader remove itself, but leaves no successor. So the next leader does it.
		return cmp.Or(m.Elector.Transfer(m.ctx, v, rest), failure.ErrNotLeader)
	}
	return m.commitRemoval(id)
}

// TransferLeader transfers leadership to a voter that has caught up.
func (m *Manager) TransferLeader(ctx context.Context, v *leadership.View, id string) error {
	if err := beginChange(ctx, v); err != nil {
		return err
	}
	defer v.UnlockChanges()
	if id == m.Node.ID() {
		return nil
	}
	if !slices.Contains(m.Node.Voters(), id) {
		return failure.Refusef("%s is not a voter, so it cannot lead; choose a follower", m.Book.Name(id))
	}
	// Writes wait during the transfer, so it is not begun in vain.
	if p := m.progress(ctx, id); p.Problem != nil {
		return failure.Refusef("%s cannot lead, as it is unreachable (%v); start it, or choose another", p.Member.Name, p.Problem)
	} else if !p.CaughtUp {
		return failure.Refusef("%s is %d log entries behind; try again once it has caught up", p.Member.Name, p.Lag)
	}
	return m.Elector.Transfer(m.ctx, v, []string{id})
}

// beginChange admits one change at a time, so that what it checks still holds when it acts.
// Unless it fails, the caller must call v.UnlockChanges.
func beginChange(ctx context.Context, v *leadership.View) error {
	if !v.LockChanges(ctx) {
		return failure.Unavailable("another change of members is under way")
	}
	err := v.Err()
	if err != nil {
		v.UnlockChanges()
	}
	return err
}

func (m *Manager) commitRemoval(id string) error {
	return m.commit(func(r *raft.Raft) raft.Future { return r.RemoveServer(raft.ServerID(id), 0, m.Timing.ClientWait()) })
}

func (m *Manager) commit(request func(*raft.Raft) raft.Future) error {
	err := m.Committer.CommitConfiguration(m.ctx, request)
	if err == nil {
		m.Logger.Info("the members have changed", "members", len(m.Node.Members()), "voters", len(m.Node.Voters()))
	}
	return err
}
