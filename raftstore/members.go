package raftstore

import (
	"context"
	"slices"

	"github.com/quorate-kv/quorate/raftstore/internal/membership"
)

// MaxMembers bounds a cluster, learners included.
const MaxMembers = membership.MaxMembers

// Member is a node's identity and addresses.
type Member struct {
	ID, Name             string
	Address, PeerAddress string
}

// convertMembers converts between Member and the internal type that has the same fields.
func convertMembers[To, From Member | membership.Member](members []From) (converted []To) {
	for _, m := range members {
		converted = append(converted, To(m))
	}
	return converted
}

// ClusterID returns the cluster's id, or "" while the node is blank.
func (s *Store) ClusterID() string { return s.dir.Manifest.Cluster() }

// Self returns this node, with the addresses that it was started with.
func (s *Store) Self() Member { return Member(s.book.Self()) }

// Members returns the voters and the learners, by name.
func (s *Store) Members() []Member { return convertMembers[Member](s.book.Members()) }

// Form makes a blank node one of the founders of a cluster. The cluster's id follows
// from their ids, so nodes that are given different founders never mix. If want is
// not empty, it must be that id. Forming the same cluster again changes nothing.
func (s *Store) Form(founders []Member, want string) error {
	return s.members.Form(convertMembers[membership.Member](founders), want)
}

// Founder reports whether [Store.Form] made this node a member. It is false if the first release did that.
func (s *Store) Founder() bool { return s.dir.Manifest.Founder() && !s.faults.ForgetFounding }

// Promise records on disk that a blank node will found the cluster of these founders, and returns
// its id. Until the node promises another, Form refuses to start any other.
func (s *Store) Promise(founders []Member) (string, error) {
	return s.members.Promise(convertMembers[membership.Member](founders))
}

// Promised returns the cluster that a blank node has promised to found, or "".
func (s *Store) Promised() string { return s.dir.Manifest.Promised() }

// Votes reports whether this node is a voter, as far as its own log says.
func (s *Store) Votes() bool { return slices.Contains(s.node.Voters(), s.node.ID()) }

// Join tells the node its cluster, and where members are. A blank node must be among
// them, and is a member from then on: the leader brings it up to date.
func (s *Store) Join(cluster string, members []Member) error {
	return s.members.Join(cluster, convertMembers[membership.Member](members))
}

// Admission is how far a node has come on its way into the cluster.
type Admission struct {
	MemberStatus
	// Replaced is the dead member whose place this call gave it, if any.
	Replaced Member
	// Done reports whether it has caught up, and has the part that was asked for.
	Done bool
}

// AddMember takes a node one stage further towards being a voter or, with learner, a read
// replica. The first call lists it as a learner, in place of a dead member with its name or
// address. It must then Join. A later call finds that it has caught up, and promotes it.
func (r *Reign) AddMember(ctx context.Context, m Member, learner bool) (Admission, error) {
	return r.admission(r.store.members.Add(ctx, r.view, membership.Member(m), learner))
}

// Admit is AddMember for a node that has asked for it itself. It replaces a member only if that
// member's own peer address answers as the node, and never one that is merely silent.
func (r *Reign) Admit(ctx context.Context, m Member, learner bool) (Admission, error) {
	return r.admission(r.store.members.Admit(ctx, r.view, membership.Member(m), learner))
}

func (r *Reign) admission(p membership.Progress, err error) (Admission, error) {
	status := MemberStatus{Member: Member(p.Member), Leader: p.Member.ID == r.view.Leader, Learner: p.Learner, Problem: p.Problem, Lag: p.Lag}
	return Admission{MemberStatus: status, Replaced: Member(p.Replaced), Done: p.CaughtUp}, err
}

// RemoveMember takes a member out of the cluster, unless those that remain could not form
// a quorum. Removing a node that is no member changes nothing.
func (r *Reign) RemoveMember(ctx context.Context, id string) error {
	return r.store.members.Remove(ctx, r.view, id)
}

// TransferLeader transfers leadership to a voter. No write fails for it.
func (r *Reign) TransferLeader(ctx context.Context, id string) error {
	return r.store.members.TransferLeader(ctx, r.view, id)
}
