package core

import (
	"cmp"
	"context"
	"net"
	"regexp"
	"strings"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/raftstore"
)

const maxAddressBytes = 300

var namePattern = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]{0,62}$`)

func validName(of, name string) error {
	if !namePattern.MatchString(name) {
		return invalid("%.80q cannot name a %s; use 1 to 63 letters, digits, dots, hyphens and underscores", name, of)
	}
	return nil
}

func validAddress(address string) error {
	host, port, err := net.SplitHostPort(address)
	unprintable := strings.ContainsFunc(address, func(r rune) bool { return r <= ' ' || r > '~' })
	if err != nil || host == "" || port == "" || unprintable || len(address) > maxAddressBytes {
		return invalid("%.80q is not an address; write it as HOST:PORT", address)
	}
	return nil
}

// validMember lets a member be nameless.
func validMember(m *pb.Member) error {
	return cmp.Or(understood(m), validName("node", m.GetId()), validName("node", cmp.Or(m.GetName(), m.GetId())),
		validAddress(m.GetAddress()), validAddress(m.GetPeerAddress()))
}

func membersOf(listed []*pb.Member) (members []raftstore.Member, err error) {
	if len(listed) > raftstore.MaxMembers {
		return nil, invalid("%d members are too many: the limit is %d, and 3 or 5 are usual", len(listed), raftstore.MaxMembers)
	}
	for _, m := range listed {
		if err := cmp.Or(validMember(m), validName("node", m.Name)); err != nil {
			return nil, err
		}
		for _, other := range members {
			if other.Name == m.Name {
				return nil, invalid("two nodes are named %q; give each its own --name", m.Name)
			}
			if other.PeerAddress == m.PeerAddress {
				return nil, invalid("two nodes advertise %s; give each its own --advertise", m.PeerAddress)
			}
		}
		members = append(members, memberOf(m))
	}
	return members, nil
}

func memberOf(m *pb.Member) raftstore.Member {
	return raftstore.Member{ID: m.GetId(), Name: m.GetName(), Address: m.GetAddress(), PeerAddress: m.GetPeerAddress()}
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

// Describe says who this node is.
func (c *Core) Describe(ctx context.Context, _ *pb.DescribeRequest) (*pb.DescribeResponse, error) {
	if err := c.RequireAdmin(ctx); err != nil {
		return nil, err
	}
	resp := &pb.DescribeResponse{ClusterId: c.store.ClusterID(), Node: memberProto(c.store.Self())}
	if resp.ClusterId != "" {
		resp.Members = membersProto(c.store.Members())
	}
	return resp, nil
}

// Form makes a blank node a founding member.
func (c *Core) Form(ctx context.Context, req *pb.FormRequest) (*pb.FormResponse, error) {
	founders, err := membersOf(req.Founders)
	if err := cmp.Or(c.RequireAdmin(ctx), understood(req), err); err != nil {
		return nil, err
	}
	if err := c.store.Form(founders, req.ClusterId); err != nil {
		return nil, explain(err)
	}
	return &pb.FormResponse{ClusterId: c.store.ClusterID()}, nil
}

// Join tells the node its cluster, and where the members are.
func (c *Core) Join(ctx context.Context, req *pb.JoinRequest) (*pb.JoinResponse, error) {
	members, err := membersOf(req.Members)
	if err := cmp.Or(c.RequireAdmin(ctx), understood(req), validName("cluster", req.ClusterId), err); err != nil {
		return nil, err
	}
	if err := c.store.Join(req.ClusterId, members); err != nil {
		return nil, explain(err)
	}
	return new(pb.JoinResponse), nil
}

// AddMember takes a node one step into the cluster.
func (c *Core) AddMember(ctx context.Context, req *pb.AddMemberRequest) (*pb.AddMemberResponse, error) {
	if err := cmp.Or(c.syncAsAdmin(ctx), validMember(req.Member)); err != nil {
		return nil, err
	}
	return sendErrand[pb.AddMemberResponse](ctx, c, opAddMember, caller{}, req)
}

func (l *leader) addMember(ctx context.Context, _ int64, req *pb.AddMemberRequest) (*pb.AddMemberResponse, error) {
	admission, err := l.reign.AddMember(ctx, memberOf(req.Member), req.Learner)
	if err != nil {
		return nil, err
	}
	store := l.reign.Store()
	resp := &pb.AddMemberResponse{
		Join:   &pb.JoinRequest{ClusterId: store.ClusterID(), Members: membersProto(store.Members())},
		Status: statusProto(admission.MemberStatus), Done: admission.Done,
	}
	if admission.Replaced.ID != "" {
		resp.Replaced = memberProto(admission.Replaced)
	}
	return resp, nil
}

// RemoveMember takes a node out of the cluster.
func (c *Core) RemoveMember(ctx context.Context, req *pb.RemoveMemberRequest) (*pb.RemoveMemberResponse, error) {
	if err := cmp.Or(c.syncAsAdmin(ctx), validName("node", req.Id)); err != nil {
		return nil, err
	}
	return sendErrand[pb.RemoveMemberResponse](ctx, c, opRemoveMember, caller{}, req)
}

func (l *leader) removeMember(ctx context.Context, _ int64, req *pb.RemoveMemberRequest) (*pb.RemoveMemberResponse, error) {
	return new(pb.RemoveMemberResponse), l.reign.RemoveMember(ctx, req.Id)
}

// TransferLeader hands leadership to a voter.
func (c *Core) TransferLeader(ctx context.Context, req *pb.TransferLeaderRequest) (*pb.TransferLeaderResponse, error) {
	if err := cmp.Or(c.syncAsAdmin(ctx), validName("node", req.Id)); err != nil {
		return nil, err
	}
	return sendErrand[pb.TransferLeaderResponse](ctx, c, opTransferLeader, caller{}, req)
}

func (l *leader) transferLeader(ctx context.Context, _ int64, req *pb.TransferLeaderRequest) (*pb.TransferLeaderResponse, error) {
	return new(pb.TransferLeaderResponse), l.reign.TransferLeader(ctx, req.Id)
}
