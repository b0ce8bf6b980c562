package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/quorate-kv/quorate/client/internal/invoke"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// catchUpPause is the least time between two looks at a node that is catching up.
const catchUpPause = 50 * time.Millisecond

// AddMemberRequest names a node to add.
type AddMemberRequest struct {
	// Endpoint is the gRPC address of a blank node, or of a learner to promote.
	Endpoint string
	// Learner keeps the node as a read replica, which never votes.
	Learner bool
	// OnProgress, if set, is told how the node is while it catches up.
	OnProgress func(MemberStatus)
}

// AddMemberResponse describes a new member.
type AddMemberResponse struct {
	MemberStatus
	// Replaced is the dead member whose place it took, or the zero Member.
	Replaced Member
}

// AddMember makes a node a learner, waits for it to catch up, and promotes it. A node
// with the name or the address of a dead member replaces that member. Repeated, it
// finishes what an earlier call left half done, and otherwise changes nothing. Even
// with an error, the response says whom the node has replaced.
func (c *Client) AddMember(ctx context.Context, req AddMemberRequest) (res AddMemberResponse, err error) {
	nodes, err := c.contactAll(ctx, []string{req.Endpoint}, nil)
	if errors.Is(err, ErrUnavailable) {
		return res, fmt.Errorf("the new node does not answer: %w; check that `quorate serve` runs at %s", err, req.Endpoint)
	} else if err != nil {
		return res, err
	}
	defer nodes.close()
	node := nodes[0]
	if err := c.prepareToGrow(ctx, node); err != nil {
		return res, err
	}
	for joined := false; ; joined = true {
		progress, err := clusterRPC(ctx, c, pb.ClusterServiceClient.AddMember, &pb.AddMemberRequest{Member: node.located(), Learner: req.Learner})
		if err != nil {
			return res, res.unfinished(err)
		}
		res.MemberStatus, res.Replaced = statusOf(progress.GetStatus()), cmp.Or(res.Replaced, memberOf(progress.GetReplaced()))
		switch {
		case progress.GetDone():
			return res, nil
		case !joined:
			if _, err := clusterRPC(ctx, node.client, pb.ClusterServiceClient.Join, progress.GetJoin()); err != nil {
				return res, fmt.Errorf("making %s a member: %w", node.endpoint, err)
			}
		case req.OnProgress != nil:
			req.OnProgress(res.MemberStatus)
		}
		c.sleep(ctx, catchUpPause)
	}
}

// unfinished adds to an error the state in which it leaves the node.
func (r AddMemberResponse) unfinished(err error) error {
	const next = "add it again, or remove it with `quorate cluster remove %s`"
	switch {
	case r.ID == "" || !errors.Is(err, ErrUnavailable):
		return err
	case r.Problem != "":
		message := fmt.Sprintf("%v: %s is a learner, but the leader does not reach it at %s (%s); check that address and the firewall, then "+next,
			ErrUnavailable, r.Name, r.PeerAddress, r.Problem, r.Name)
		return &invoke.Error{Message: message, Matches: []error{err}}
	}
	return fmt.Errorf("%w; %s is a learner that may not have caught up, so "+next, err, r.Name, r.Name)
}

// prepareToGrow makes sure that a newcomer belongs to no other cluster, and that it can
// be told where the members are.
func (c *Client) prepareToGrow(ctx context.Context, newcomer *contact) error {
	if len(c.config.Endpoints) == 1 { // with more, Status passes over blank nodes
		own, err := clusterRPC(ctx, c, pb.ClusterServiceClient.Describe, new(pb.DescribeRequest))
		if err != nil {
			return err
		}
		if own.GetClusterId() == "" {
			return invalidf("the node at %s is blank itself; give the address of a member as the endpoint, or form a cluster first", c.config.Endpoints[0])
		}
	}
	own, err := c.Status(ctx)
	if err != nil {
		return err
	}
	if theirs := newcomer.GetClusterId(); theirs != "" && theirs != own.ClusterID {
		return invalidf("%s is in cluster %s, not %s; to move it, stop it and empty its data directory", newcomer.endpoint, theirs, own.ClusterID)
	}
	// A restored node that listens on all interfaces has not been told its host yet.
	if slices.ContainsFunc(own.Members, func(m MemberStatus) bool { return hostOf(m.Address) == "" || hostOf(m.PeerAddress) == "" }) {
		return c.Reconnect(ctx)
	}
	return nil
}

// RemoveMember takes the member with a name out of the cluster. It is refused if the
// rest could not form a quorum. A leader transfers its leadership first.
func (c *Client) RemoveMember(ctx context.Context, name string) error {
	status, err := c.Status(ctx)
	if err != nil {
		return err
	}
	member, err := status.named(name)
	if err == nil {
		_, err = clusterRPC(ctx, c, pb.ClusterServiceClient.RemoveMember, &pb.RemoveMemberRequest{Id: member.ID})
	}
	return err
}

// TransferLeader transfers leadership to the voter with a name or, if that is empty, to the
// follower that is least behind. It returns the new leader. No write fails for it.
func (c *Client) TransferLeader(ctx context.Context, name string) (Member, error) {
	status, err := c.Status(ctx)
	if err != nil {
		return Member{}, err
	}
	if name == "" {
		followers := slices.DeleteFunc(slices.Clone(status.Members), func(m MemberStatus) bool { return m.Role != RoleFollower || !m.Reachable })
		if len(followers) == 0 {
			return Member{}, invalidf("no follower is running, so none can take over; start or add one first")
		}
		name = slices.MinFunc(followers, func(a, b MemberStatus) int { return cmp.Compare(a.Lag, b.Lag) }).Name
	}
	transferee, err := status.named(name)
	if err == nil {
		_, err = clusterRPC(ctx, c, pb.ClusterServiceClient.TransferLeader, &pb.TransferLeaderRequest{Id: transferee.ID})
	}
	return transferee, err
}

func (s StatusResponse) named(name string) (Member, error) {
	var names []string
	for _, m := range s.Members {
		if m.Name == name {
			return m.Member, nil
		}
		names = append(names, m.Name)
	}
	return Member{}, invalidf("no member is named %q; choose from %s", name, strings.Join(names, ", "))
}
