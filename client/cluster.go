package client

import (
	"context"
	"fmt"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// Member is a node of a cluster.
type Member struct {
	ID   string
	Name string
	// Address is where clients reach the node, and PeerAddress where other nodes do.
	Address     string
	PeerAddress string
}

func memberOf(m *pb.Member) Member {
	return Member{ID: m.GetId(), Name: m.GetName(), Address: m.GetAddress(), PeerAddress: m.GetPeerAddress()}
}

// Role is a member's part in its cluster.
type Role int

// The roles.
const (
	RoleLeader   = Role(pb.Role_ROLE_LEADER)
	RoleFollower = Role(pb.Role_ROLE_FOLLOWER)
	// RoleLearner has the data, but no vote.
	RoleLearner = Role(pb.Role_ROLE_LEARNER)
)

// String returns "leader", "follower" or "learner".
func (r Role) String() string {
	switch r {
	case RoleLeader:
		return "leader"
	case RoleFollower:
		return "follower"
	case RoleLearner:
		return "learner"
	}
	return fmt.Sprintf("Role(%d)", int(r))
}

// MemberStatus says how one member is.
type MemberStatus struct {
	Member
	Role      Role
	Reachable bool
	// Lag is how many log entries a reachable member had yet to apply.
	Lag uint64
	// Problem says why a member is not reachable.
	Problem string
	// Diverged says that its data differed from the others' when last compared.
	Diverged bool
	// Fault is the worst that is wrong with it, in a word such as "lagging", or empty.
	Fault string
	// Release is the one that it runs. It is empty if the member has not said, as the first release does not.
	Release string
}

func statusOf(m *pb.MemberStatus) MemberStatus {
	return MemberStatus{
		Member: memberOf(m.GetMember()), Role: Role(m.GetRole()),
		Reachable: m.GetReachable(), Lag: m.GetLag(), Problem: m.GetProblem(), Diverged: m.GetDiverged(),
		Fault: m.GetFault(), Release: m.GetRelease(),
	}
}

// StatusResponse is one node's view of its cluster.
type StatusResponse struct {
	ClusterID string
	// Leader is the leader's name, or empty if the node knows none.
	Leader string
	// Members is sorted by name.
	Members []MemberStatus
	// Healthy says that there is a leader, all members answer, keep up and agree, and
	// the quota is not nearly full.
	Healthy bool
	// SpareVoters is how many more voters can fail. It is negative without a quorum.
	SpareVoters int
	// Verdict is all that in a sentence, with what to do about it.
	Verdict string
}

// Status reports on every member. It works without a quorum.
func (c *Client) Status(ctx context.Context) (StatusResponse, error) {
	wire, err := clusterRPC(ctx, c, pb.ClusterServiceClient.Status, new(pb.StatusRequest))
	if err != nil {
		return StatusResponse{}, err
	}
	res := StatusResponse{
		ClusterID: wire.GetClusterId(), Leader: wire.GetLeader(),
		Healthy: wire.GetHealthy(), SpareVoters: int(wire.GetSpareVoters()), Verdict: wire.GetVerdict(),
	}
	for _, m := range wire.GetMembers() {
		res.Members = append(res.Members, statusOf(m))
	}
	return res, nil
}

// StateHashResponse is a digest of a node's state. Nodes at the same index have
// the same hash.
type StateHashResponse struct {
	// Index is the last log entry that the node has applied.
	Index uint64
	Hash  []byte
}

// StateHash digests the whole replicated state of the node at endpoint.
func (c *Client) StateHash(ctx context.Context, endpoint string) (StateHashResponse, error) {
	node, err := c.contact(endpoint)
	if err != nil {
		return StateHashResponse{}, err
	}
	defer node.close()
	wire, err := clusterRPC(ctx, node.client, pb.ClusterServiceClient.StateHash, new(pb.StateHashRequest))
	return StateHashResponse{Index: wire.GetIndex(), Hash: wire.GetHash()}, err
}
