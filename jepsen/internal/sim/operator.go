package sim

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/internal/notify"
)

const (
	// operatorTimeout bounds a task that faults may hold up, and outlasts them all.
	operatorTimeout = 2 * time.Minute
	operatorPause   = 500 * time.Millisecond
)

// task is what the operator does through a client.
type task func(context.Context, *client.Client) error

// try does a task through a new client of some nodes. One of a single node stays with it.
func (c *cluster) try(ctx context.Context, nodes []*node, do task) error {
	return withClient(ctx, c.operatorConfig(nodes), do)
}

func (c *cluster) operatorConfig(nodes []*node) client.Config {
	config := client.Config{Dial: c.network.Host(operatorHost).Dial, DisableLeaderFinding: len(nodes) == 1}
	for _, n := range nodes {
		config.Endpoints = append(config.Endpoints, n.address(grpcPort))
	}
	return config
}

func withClient(ctx context.Context, config client.Config, do task) error {
	operator, err := client.New(config)
	if err != nil {
		return err
	}
	defer operator.Close()
	return do(ctx, operator)
}

// retry repeats a task until it is done.
func (c *cluster) retry(what string, through []*node, do task) error {
	timeout := c.plan.stretch(operatorTimeout)
	ctx, cancel := context.WithTimeout(c.ctx, timeout)
	defer cancel()
	var failure error
	for {
		err := c.try(ctx, through, do)
		if err == nil {
			return nil
		}
		if ctx.Err() == nil || failure == nil {
			failure = err
			c.logger.Info("the operator could not "+what, "error", err)
		}
		if !notify.Sleep(ctx, c.plan.stretch(operatorPause), nil) {
			return fmt.Errorf("the operator could not %s in %v: %w", what, rounded(timeout), failure)
		}
	}
}

// form makes a cluster of blank nodes.
func (c *cluster) form() error {
	if c.plan.join {
		return founding{c, newRandom(c.plan.seed, "founding")}.form()
	}
	for range c.plan.voters {
		n, start := c.newNode(false)
		start()
		n.settle()
	}
	return c.retry("form the cluster", c.all(), func(ctx context.Context, operator *client.Client) error {
		_, err := operator.InitCluster(ctx, client.InitClusterRequest{})
		return err
	})
}

// grow starts a new node, and makes it a member.
func (c *cluster) grow(learner bool) error {
	n, start := c.newNode(learner)
	start()
	return c.addMember(n)
}

// addMember makes a blank node a member, in place of a dead one with its name, if there is one.
func (c *cluster) addMember(n *node) error {
	defer n.settle()
	if c.plan.join {
		return c.awaitJoined(n)
	}
	return c.retry("add "+n.name, except(c.all(), n), func(ctx context.Context, operator *client.Client) error {
		_, err := operator.AddMember(ctx, client.AddMemberRequest{Endpoint: n.address(grpcPort), Learner: n.learner})
		return err
	})
}

// removeMember ends a node's membership. It runs on, and clients still call it.
func (c *cluster) removeMember(n *node) error {
	c.update(func() { n.unsettled = true })
	return c.retry("remove "+n.name, except(c.all(), n), func(ctx context.Context, operator *client.Client) error {
		// An attempt that seemed to fail may have done it. The write commits one that is under way.
		if _, err := probe(ctx, operator); err != nil {
			return err
		}
		status, err := operator.Status(ctx)
		if err != nil || !slices.ContainsFunc(status.Members, func(m client.MemberStatus) bool { return m.Name == n.name }) {
			return err
		}
		return operator.RemoveMember(ctx, n.name)
	})
}

func except(nodes []*node, left ...*node) []*node {
	return slices.DeleteFunc(slices.Clone(nodes), func(n *node) bool { return slices.Contains(left, n) })
}
