package client

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"golang.org/x/sync/errgroup"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// InitClusterRequest asks for a cluster to be formed. The zero value is fine.
type InitClusterRequest struct {
	// OnWait, if set, is called once for each node that does not answer at first. The
	// calls do not overlap.
	OnWait func(endpoint string, cause error)
}

// InitClusterResponse describes the cluster that [Client.InitCluster] formed or found.
type InitClusterResponse struct {
	ClusterID string
	Members   []Member
	// AlreadyFormed says that every node was a member before, so nothing changed.
	AlreadyFormed bool
}

// InitCluster forms a cluster of the client's endpoints. It waits for every node,
// and returns once each serves linearizable reads. Nodes without a name become
// n1, n2 and so on, by position. Repeated, it finishes what an earlier call left
// half done, and otherwise changes nothing.
func (c *Client) InitCluster(ctx context.Context, req InitClusterRequest) (InitClusterResponse, error) {
	nodes, err := c.contactAll(ctx, c.config.Endpoints, req.OnWait)
	if err != nil {
		return InitClusterResponse{}, err
	}
	defer nodes.close()
	form, err := planCluster(nodes)
	if err != nil {
		return InitClusterResponse{}, err
	}

	res := InitClusterResponse{ClusterID: form.GetClusterId(), AlreadyFormed: true}
	for _, m := range form.GetFounders() {
		res.Members = append(res.Members, memberOf(m))
	}
	if blank := slices.DeleteFunc(slices.Clone(nodes), func(node *contact) bool { return node.GetClusterId() != "" }); len(blank) > 0 {
		if res.ClusterID, err = blank.form(ctx, form); err != nil {
			return InitClusterResponse{}, err
		}
		res.AlreadyFormed = false
	}
	if err := nodes.awaitService(ctx); err != nil {
		return InitClusterResponse{}, fmt.Errorf("the cluster is formed, but does not serve yet; check that the nodes reach each other's peer addresses: %w", err)
	}
	return res, nil
}

// form makes founders of blank nodes, and returns the cluster's id. It asks all at once, since
// each takes several writes to its disk.
func (nodes contacts) form(ctx context.Context, req *pb.FormRequest) (string, error) {
	var group errgroup.Group
	ids := make([]string, len(nodes))
	for i, node := range nodes {
		group.Go(func() error {
			formed, err := clusterRPC(ctx, node.client, pb.ClusterServiceClient.Form, req)
			if ids[i] = formed.GetClusterId(); err != nil {
				return fmt.Errorf("making %s a member: %w", node.endpoint, err)
			}
			return nil
		})
	}
	err := group.Wait()
	return ids[0], err
}

// planCluster returns the request that makes the blank ones among nodes members.
func planCluster(nodes contacts) (*pb.FormRequest, error) {
	formed, err := nodes.oneCluster()
	if err != nil {
		return nil, err
	}
	if formed == nil {
		form := new(pb.FormRequest)
		for i, node := range nodes {
			founder := node.located()
			founder.Name = cmp.Or(founder.Name, fmt.Sprintf("n%d", i+1))
			form.Founders = append(form.Founders, founder)
		}
		return form, nil
	}
	for _, node := range nodes {
		isNode := func(m *pb.Member) bool { return m.GetId() == node.GetNode().GetId() }
		if node.GetClusterId() == "" && !slices.ContainsFunc(formed.GetMembers(), isNode) {
			return nil, invalidf("%s is already in cluster %s, and the blank node %s is not one of its founders; leave that node out, and add it with `quorate cluster add`",
				formed.endpoint, formed.GetClusterId(), node.endpoint)
		}
	}
	return &pb.FormRequest{Founders: formed.GetMembers(), ClusterId: formed.GetClusterId()}, nil
}
