package cluster

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/jepsen/internal/history"
)

const probeKey = "probe"

// Commit waits until a write through one of the nodes is committed.
func Commit(ctx context.Context, nodes ...*Node) error {
	return awaitThrough(ctx, nodes, "a write to commit", func(ctx context.Context, c *client.Client) error {
		_, err := c.Put(ctx, probeKey, []byte("x"))
		return err
	})
}

// Answers reports whether the node says anything within a time.
func (n *Node) Answers(ctx context.Context, within time.Duration) bool {
	c, err := dial(n)
	if err != nil {
		return false
	}
	defer c.Close()
	ctx, cancel := context.WithTimeout(ctx, within)
	defer cancel()
	_, err = c.Get(ctx, probeKey, client.WithConsistency(client.Eventual))
	return err == nil
}

// Settle waits until every node has caught up with a new write. It returns the
// leader as the last of them knows it.
func (c *Cluster) Settle(ctx context.Context) (leader *Node, err error) {
	nodes := c.Nodes()
	for _, node := range nodes {
		if err := node.exited(); err != nil {
			return nil, err
		}
	}
	if err := Commit(ctx, nodes...); err != nil {
		return nil, err
	}
	for _, node := range nodes {
		err := awaitThrough(ctx, []*Node{node}, node.Name+" to catch up", func(ctx context.Context, pinned *client.Client) (err error) {
			if _, err = pinned.Get(ctx, probeKey); err == nil {
				leader, err = leaderAmong(ctx, pinned, nodes)
			}
			return err
		})
		if err != nil {
			return nil, err
		}
	}
	return leader, nil
}

func leaderAmong(ctx context.Context, c *client.Client, nodes []*Node) (*Node, error) {
	status, err := c.Status(ctx)
	if err != nil {
		return nil, err
	}
	if i := slices.IndexFunc(nodes, func(n *Node) bool { return n.Name == status.Leader }); i >= 0 {
		return nodes[i], nil
	}
	return nil, errors.New("it knows no leader")
}

// States waits for the nodes of an idle cluster to reach one index. It returns the
// last states that all of them gave, even if they never did. It goes round the proxies, so
// a rule that holds clients back can be what makes the cluster idle.
func (c *Cluster) States(ctx context.Context) (states []history.State, err error) {
	nodes := c.Nodes()
	err = awaitThrough(ctx, nodes, "the nodes to reach one index", func(ctx context.Context, all *client.Client) error {
		var round []history.State
		for _, node := range nodes {
			res, err := all.StateHash(ctx, node.process.log.address(GRPC))
			if err != nil {
				return fmt.Errorf("%s: %w", node.Name, err)
			}
			round = append(round, history.State{Node: node.Name, Index: res.Index, Hash: hex.EncodeToString(res.Hash)})
		}
		if states = round; slices.ContainsFunc(round, func(s history.State) bool { return s.Index != round[0].Index }) {
			return errors.New("they differ")
		}
		return nil
	})
	if states != nil {
		return states, nil // for the checker to judge
	}
	return nil, err
}
