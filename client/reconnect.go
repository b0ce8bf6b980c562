package client

import (
	"context"
	"fmt"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// Reconnect tells the nodes at the client's endpoints where each other are, after they
// have all moved. It needs no quorum, and returns once each serves linearizable reads.
func (c *Client) Reconnect(ctx context.Context) error {
	nodes, err := c.contactAll(ctx, c.config.Endpoints, nil)
	if err != nil {
		return err
	}
	defer nodes.close()
	formed, err := nodes.oneCluster()
	if err != nil {
		return err
	}
	join := new(pb.JoinRequest)
	for _, node := range nodes {
		if node.GetClusterId() == "" {
			return invalidf("%s is blank; leave it out, and add it once the cluster serves", node.endpoint)
		}
		join.ClusterId, join.Members = formed.GetClusterId(), append(join.Members, node.located())
	}
	for _, node := range nodes {
		if _, err := clusterRPC(ctx, node.client, pb.ClusterServiceClient.Join, join); err != nil {
			return fmt.Errorf("telling %s where the others are: %w", node.endpoint, err)
		}
	}
	if err := nodes.awaitService(ctx); err != nil {
		return fmt.Errorf("the nodes have each other's addresses, but do not serve yet; check that they are a majority, and reach each other's peer ports: %w", err)
	}
	return nil
}
