package sim

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/internal/notify"
	"github.com/quorate-kv/quorate/jepsen/internal/history"
)

// comparisons is how often the nodes' states are compared while faults strike.
const comparisons = 3

// compareStates holds nodes that have applied the same entries to the same state, until ctx ends.
// A snapshot could otherwise replace a wrong state before the run's end.
func (c *cluster) compareStates(ctx context.Context) {
	for notify.Sleep(ctx, c.plan.length()/comparisons, nil) {
		brief, cancel := context.WithTimeout(ctx, time.Millisecond)
		states, _ := c.states(brief) // those that are down are compared another time
		cancel()
		for i, s := range states {
			for _, other := range states[:i] {
				if s.Index == other.Index && s.Hash != other.Hash {
					c.violate("states differ", "%s has %.12s at index %d, and %s has %.12s", s.Node, s.Hash, s.Index, other.Node, other.Hash)
				}
			}
		}
	}
}

// states asks all nodes at once, and returns the states of those that answer.
func (c *cluster) states(ctx context.Context) ([]history.State, error) {
	nodes := c.all()
	states, errs := make([]history.State, len(nodes)), make([]error, len(nodes))
	var asking sync.WaitGroup
	for i, n := range nodes {
		asking.Go(func() {
			errs[i] = c.try(ctx, []*node{n}, func(ctx context.Context, operator *client.Client) error {
				res, err := operator.StateHash(ctx, n.address(grpcPort))
				states[i] = history.State{Node: n.name, Index: res.Index, Hash: hex.EncodeToString(res.Hash)}
				return err
			})
		})
	}
	asking.Wait()
	return slices.DeleteFunc(states, func(s history.State) bool { return s.Hash == "" }), errors.Join(errs...)
}

// awaitRecovery waits until every node serves linearizable reads, and votes.
func (c *cluster) awaitRecovery() error {
	for _, n := range c.all() {
		if err := c.retry("read through "+n.name, []*node{n}, func(ctx context.Context, operator *client.Client) error {
			_, err := operator.Get(ctx, probeKey)
			if err == nil && !view(c, n.whole) {
				err = fmt.Errorf("%s still withholds its vote", n)
			}
			return err
		}); err != nil {
			return err
		}
	}
	return nil
}

// lastStates waits for the nodes of an idle cluster to reach one index. It returns the last
// states that all of them gave, even if they never did.
func (c *cluster) lastStates() (last []history.State, _ error) {
	err := c.retry("find the nodes at one index", c.all(), func(ctx context.Context, _ *client.Client) error {
		states, err := c.states(ctx)
		if err != nil {
			return err
		}
		if last = states; slices.ContainsFunc(states, func(s history.State) bool { return s.Index != states[0].Index }) {
			return errors.New("they differ")
		}
		return nil
	})
	if last != nil && c.ctx.Err() == nil {
		return last, nil // for the checker to judge
	}
	return nil, err
}
