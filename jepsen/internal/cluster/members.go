package cluster

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/quorate-kv/quorate/client"
)

// AddMember makes a blank node a member, in place of a dead one with its name, if any.
func (c *Cluster) AddMember(ctx context.Context, node *Node, learner bool) error {
	node.learner = learner
	return awaitThrough(ctx, c.without(node), node.Name+" to be added", func(ctx context.Context, admin *client.Client) error {
		_, err := admin.AddMember(ctx, client.AddMemberRequest{Endpoint: node.Address(GRPC), Learner: learner})
		return err
	})
}

// RemoveMember ends a node's membership. It keeps running, and is still one of [Cluster.Nodes].
func (c *Cluster) RemoveMember(ctx context.Context, node *Node) error {
	return awaitThrough(ctx, c.without(node), node.Name+" to be removed", func(ctx context.Context, admin *client.Client) error {
		members, err := membersKnownTo(ctx, admin)
		if _, listed := members[node.Name]; err != nil || !listed {
			return err // an attempt that seemed to fail may have done it
		}
		return admin.RemoveMember(ctx, node.Name)
	})
}

// TransferLeader makes a voter the leader, and waits until it says that it leads.
func (c *Cluster) TransferLeader(ctx context.Context, transferee *Node) error {
	return awaitThrough(ctx, []*Node{transferee}, transferee.Name+" to lead", func(ctx context.Context, pinned *client.Client) error {
		_, err := pinned.TransferLeader(ctx, transferee.Name)
		if err == nil {
			_, err = leaderAmong(ctx, pinned, []*Node{transferee})
		}
		return err
	})
}

func (c *Cluster) without(node *Node) []*Node {
	return slices.DeleteFunc(c.Nodes(), func(n *Node) bool { return n == node })
}

// AwaitMembers waits until each of [Cluster.Nodes] lists just those as the members, with
// the right ones as learners. So no member is left out when states are compared.
func (c *Cluster) AwaitMembers(ctx context.Context) error {
	want := map[string]bool{}
	for _, node := range c.Nodes() {
		want[node.Name] = node.learner
	}
	for _, node := range c.Nodes() {
		err := awaitThrough(ctx, []*Node{node}, node.Name+" to know the members", func(ctx context.Context, pinned *client.Client) error {
			got, err := membersKnownTo(ctx, pinned)
			if err == nil && !maps.Equal(got, want) {
				err = fmt.Errorf("it lists %v and not %v, where true is a learner", got, want)
			}
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// membersKnownTo says of each member's name whether it is a learner's.
func membersKnownTo(ctx context.Context, c *client.Client) (map[string]bool, error) {
	status, err := c.Status(ctx)
	members := map[string]bool{}
	for _, m := range status.Members {
		if _, twice := members[m.Name]; twice {
			err = errors.Join(err, fmt.Errorf("two members are named %s", m.Name))
		}
		members[m.Name] = m.Role == client.RoleLearner
	}
	return members, err
}
