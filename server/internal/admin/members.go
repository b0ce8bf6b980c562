package admin

import (
	"context"

	"github.com/quorate-kv/quorate/fsm"
	"github.com/quorate-kv/quorate/internal/command"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/raftstore"
	"github.com/quorate-kv/quorate/server/internal/apierror"
)

// Cluster is the cluster as one node sees it. It is safe for concurrent use.
type Cluster struct {
	store   *raftstore.Store
	machine *fsm.Machine
	checker *Checker
}

// NewCluster returns the view of the node that has these parts.
func NewCluster(store *raftstore.Store, machine *fsm.Machine, checker *Checker) *Cluster {
	return &Cluster{store: store, machine: machine, checker: checker}
}

// Describe says who this node is.
func (c *Cluster) Describe() *pb.DescribeResponse {
	resp := &pb.DescribeResponse{PromisedClusterId: c.store.Promised(), ClusterId: c.store.ClusterID(), Node: memberProto(c.store.Self())}
	if resp.ClusterId != "" {
		resp.Members = membersProto(c.store.Members())
	}
	return resp
}

// Votes reports whether this node is a voter, as far as it knows.
func (c *Cluster) Votes() bool { return c.store.Votes() }

// Promise has a blank node promise to found the cluster of these founders, and returns its id.
func (c *Cluster) Promise(founders []*pb.Member) (string, error) {
	if err := checkMembers(founders); err != nil {
		return "", err
	}
	return c.store.Promise(membersOf(founders))
}

// Form makes a blank node a founding member.
func (c *Cluster) Form(req *pb.FormRequest) (*pb.FormResponse, error) {
	if err := c.store.Form(membersOf(req.Founders), req.ClusterId); err != nil {
		return nil, apierror.FromStore(err)
	}
	return &pb.FormResponse{ClusterId: c.store.ClusterID()}, nil
}

// Join tells the node its cluster, and where the members are.
func (c *Cluster) Join(req *pb.JoinRequest) (*pb.JoinResponse, error) {
	if err := c.store.Join(req.ClusterId, membersOf(req.Members)); err != nil {
		return nil, apierror.FromStore(err)
	}
	return new(pb.JoinResponse), nil
}

// Leader changes the members during one term in which this node leads. Its methods are handlers
// of forwarded requests. They ignore the sender, which is an admin or a node.
type Leader struct{ term *raftstore.Reign }

// NewLeader returns the Leader for a term.
func NewLeader(term *raftstore.Reign) Leader { return Leader{term} }

// AddMember takes a node one step into the cluster.
func (l Leader) AddMember(ctx context.Context, _ command.Sender, req *pb.AddMemberRequest) (*pb.AddMemberResponse, error) {
	progress, err := l.term.AddMember(ctx, memberOf(req.Member), req.Learner)
	if err != nil {
		return nil, err
	}
	resp := &pb.AddMemberResponse{Join: l.invitation(), Status: healthOf(progress.MemberStatus, false).proto(), Done: progress.Done}
	if progress.Replaced.ID != "" {
		resp.Replaced = memberProto(progress.Replaced)
	}
	return resp, nil
}

// Admit takes a node that has asked for it one step into the cluster.
func (l Leader) Admit(ctx context.Context, _ command.Sender, req *pb.AdmitRequest) (*pb.AdmitResponse, error) {
	progress, err := l.term.Admit(ctx, memberOf(req.Member), req.Learner)
	if err != nil {
		return nil, err
	}
	return &pb.AdmitResponse{Join: l.invitation(), Done: progress.Done, Problem: healthOf(progress.MemberStatus, false).problem()}, nil
}

func (l Leader) invitation() *pb.JoinRequest {
	store := l.term.Store()
	return &pb.JoinRequest{ClusterId: store.ClusterID(), Members: membersProto(store.Members())}
}

// RemoveMember takes a node out of the cluster.
func (l Leader) RemoveMember(ctx context.Context, _ command.Sender, req *pb.RemoveMemberRequest) (*pb.RemoveMemberResponse, error) {
	return new(pb.RemoveMemberResponse), l.term.RemoveMember(ctx, req.Id)
}

// TransferLeader transfers leadership to a voter.
func (l Leader) TransferLeader(ctx context.Context, _ command.Sender, req *pb.TransferLeaderRequest) (*pb.TransferLeaderResponse, error) {
	return new(pb.TransferLeaderResponse), l.term.TransferLeader(ctx, req.Id)
}

func memberOf(m *pb.Member) raftstore.Member {
	return raftstore.Member{ID: m.GetId(), Name: m.GetName(), Address: m.GetAddress(), PeerAddress: m.GetPeerAddress()}
}

func membersOf(listed []*pb.Member) (members []raftstore.Member) {
	for _, m := range listed {
		members = append(members, memberOf(m))
	}
	return members
}

func memberProto(m raftstore.Member) *pb.Member {
	return &pb.Member{Id: m.ID, Name: m.Name, Address: m.Address, PeerAddress: m.PeerAddress}
}

func membersProto(members []raftstore.Member) (listed []*pb.Member) {
	for _, m := range members {
		listed = append(listed, memberProto(m))
	}
	return listed
}
