package cluster

import (
	"context"
	"errors"
	"fmt"

	"github.com/quorate-kv/quorate/client"
)

// A Release says which of a [Config]'s binaries a node runs.
type Release string

// The releases.
const (
	Old Release = "old"
	New Release = "new"
)

// Other returns the release that r is not.
func (r Release) Other() Release {
	if r == Old {
		return New
	}
	return Old
}

func (c Config) binary(r Release) string {
	if r == Old {
		return c.OldBinary
	}
	return c.Binary
}

// Release returns what the node runs, or last ran.
func (n *Node) Release() Release { return n.release }

// StartAs starts a node that is down with a release, on the data that it has.
func (n *Node) StartAs(ctx context.Context, r Release) error {
	n.release = r
	return n.Start(ctx)
}

// AwaitHealthy waits until each node reports a healthy cluster, as an operator does
// before stopping the next.
func (c *Cluster) AwaitHealthy(ctx context.Context) error {
	for _, node := range c.Nodes() {
		err := awaitThrough(ctx, []*Node{node}, node.Name+" to report a healthy cluster", func(ctx context.Context, pinned *client.Client) error {
			status, err := pinned.Status(ctx)
			if err == nil && !status.Healthy {
				err = errors.New(status.Verdict)
			}
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// FeatureLevel reads the cluster's feature level through the node.
func (n *Node) FeatureLevel(ctx context.Context) (level uint32, err error) {
	err = awaitThrough(ctx, []*Node{n}, n.Name+" to tell the feature level", func(ctx context.Context, pinned *client.Client) error {
		settings, err := pinned.Configure(ctx, client.Settings{})
		level = settings.FeatureLevel
		return err
	})
	return level, err
}

// RaiseLevel asks the node for a feature level, until that is either granted or refused.
// It returns the words of a refusal.
func (n *Node) RaiseLevel(ctx context.Context, level uint32) (refusal string, err error) {
	what := fmt.Sprintf("%s to grant or refuse feature level %d", n.Name, level)
	err = awaitThrough(ctx, []*Node{n}, what, func(ctx context.Context, pinned *client.Client) error {
		_, err := pinned.Configure(ctx, client.Settings{FeatureLevel: level})
		if errors.Is(err, client.ErrInvalidRequest) {
			refusal = err.Error()
			return nil
		}
		return err
	})
	return refusal, err
}
