package sim

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/internal/notify"
	"github.com/quorate-kv/quorate/internal/simnet"
)

// joinListLocked returns the --join of a node that starts now, which names every voter.
func (c *cluster) joinListLocked() (addresses []string) {
	if c.plan.join {
		for _, n := range c.nodesLocked((*node).votes) {
			addresses = append(addresses, n.address(grpcPort))
		}
	}
	return addresses
}

// founding is a cluster whose nodes are finding each other.
type founding struct {
	*cluster
	random random
}

// form has the nodes found a cluster twice: first while they are wiped, killed and cut off,
// which must only be safe, and then on new disks without the wipes, which must succeed too.
func (c founding) form() error {
	for range c.plan.voters {
		c.newNode(false)
	}
	c.update(func() { c.wiping = true })
	c.disturb(true)
	for _, n := range c.all() {
		n.takeDown((*process).killLocked)
	}
	c.update(func() {
		for _, n := range c.nodes {
			n.replaceDiskLocked()
		}
		c.wiping = false
	})
	c.disturb(false)
	for _, n := range c.all() {
		if err := c.awaitJoined(n); err != nil {
			return err
		}
		n.settle()
	}
	return c.retry("find the cluster at the highest feature level", c.all(), func(ctx context.Context, operator *client.Client) error {
		settings, err := operator.Configure(ctx, client.Settings{})
		if err == nil && settings.FeatureLevel == 0 {
			return errors.New("it has started at level 0")
		}
		return err
	})
}

// disturb starts the nodes, which are down, at different times, and strikes them at random moments.
func (c founding) disturb(wipes bool) {
	r := c.random
	var pending sync.WaitGroup
	defer pending.Wait()
	moment := func() time.Duration { return c.plan.stretch(between(r, time.Millisecond, time.Second)) }
	later := func(do func()) {
		after := moment()
		pending.Go(func() {
			notify.Sleep(c.ctx, after, nil)
			do()
		})
	}
	for _, n := range c.all() {
		later(n.release)
	}
	for range r.IntN(10) {
		notify.Sleep(c.ctx, moment(), nil)
		switch n, choice := oneOf(r, c.all()...), r.IntN(4); {
		case choice == 0:
			c.logger.Info("cutting off a founder", "node", n.name)
			later(c.network.Impose(func(from, to string) simnet.Effect {
				return simnet.Effect{Hold: from != to && (from == n.name || to == n.name) && from != operatorHost && to != operatorHost}
			}))
		case choice == 1 || !wipes:
			n.takeDown((*process).killLocked)
			later(n.release)
		default:
			c.wipe(later)
		}
	}
	if wipes {
		pending.Wait()
		notify.Sleep(c.ctx, c.plan.stretch(time.Second), nil)
		c.checkOneCluster()
	}
}

// wipe wipes some nodes. Often the others are down meanwhile, and for longer, so that the
// blank ones hear of no data.
func (c founding) wipe(later func(func())) {
	r := c.random
	c.checkOneCluster() // before the evidence goes
	all := c.all()
	wiped := someOf(r, 1+r.IntN(len(all)), all)
	c.logger.Info("wiping founders", "nodes", wiped)
	var hidden []*node
	if r.oneIn(2) {
		hidden = except(all, wiped...)
	}
	for _, n := range slices.Concat(wiped, hidden) {
		n.takeDown((*process).killLocked)
	}
	for _, n := range wiped {
		c.update(n.replaceDiskLocked)
		n.release()
	}
	if len(hidden) > 0 {
		notify.Sleep(c.ctx, c.plan.stretch(time.Second), nil)
	}
	for _, n := range hidden {
		later(n.release)
	}
}

// checkOneCluster reports two nodes that are in different clusters.
func (c founding) checkOneCluster() {
	c.update(func() {
		ids := map[string]*node{}
		for _, n := range c.nodesLocked((*node).serving) {
			ids[n.process.clusterID()] = n
		}
		if delete(ids, ""); len(ids) > 1 {
			c.violateLocked("two clusters", "a cluster was founded beside a node that holds data: %v", ids)
		}
	})
}

// awaitJoined waits, with no command, until a node has the part that the list gives it.
func (c *cluster) awaitJoined(n *node) error {
	return c.retry("see "+n.name+" join", []*node{n}, func(ctx context.Context, operator *client.Client) error {
		if _, err := probe(ctx, operator); err != nil { // which brings the node's list of members up to date
			return err
		}
		status, err := operator.Status(ctx)
		i := slices.IndexFunc(status.Members, func(m client.MemberStatus) bool { return m.Name == n.name })
		switch {
		case err != nil:
			return err
		case i < 0 || (status.Members[i].Role == client.RoleLearner) != n.learner:
			return errors.New("it has yet to get its part")
		case len(status.Members) != len(c.all()):
			return fmt.Errorf("there are %d members", len(status.Members))
		}
		_, err = probe(ctx, operator) // which commits its promotion
		return err
	})
}
