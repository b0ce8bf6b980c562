package client

import (
	"cmp"
	"context"
	"errors"
	"net"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"
	"google.golang.org/protobuf/proto"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// quietWait is how long meet waits for a node before it says so.
const quietWait = 500 * time.Millisecond

// contact is a node that an operator has named by its address.
type contact struct {
	endpoint string
	client   *Client
	*pb.DescribeResponse
}

// meet connects to each endpoint, and waits for its node to say who it is.
func (c *Client) meet(ctx context.Context, endpoints []string, onWait func(string, error)) (nodes []*contact, release func(), err error) {
	var releases []func()
	release = func() {
		for _, one := range releases {
			one()
		}
	}
	for _, endpoint := range endpoints {
		pinned, unpin, err := c.pin(endpoint)
		if err != nil {
			release()
			return nil, nil, err
		}
		nodes, releases = append(nodes, &contact{endpoint: endpoint, client: pinned}), append(releases, unpin)
	}
	if err := describeAll(ctx, nodes, onWait); err != nil {
		release()
		return nil, nil, err
	}
	return nodes, release, nil
}

func describeAll(ctx context.Context, nodes []*contact, onWait func(string, error)) error {
	var reporting sync.Mutex
	group, ctx := errgroup.WithContext(ctx)
	for _, node := range nodes {
		describe := func(ctx context.Context) (err error) {
			node.DescribeResponse, err = ask(ctx, node.client, pb.ClusterServiceClient.Describe, new(pb.DescribeRequest))
			return err
		}
		group.Go(func() error {
			brief, cancel := context.WithTimeout(ctx, quietWait)
			defer cancel()
			err := describe(brief)
			if !errors.Is(err, context.DeadlineExceeded) || ctx.Err() != nil {
				return err
			}
			if onWait != nil {
				reporting.Lock()
				onWait(node.endpoint, err)
				reporting.Unlock()
			}
			return describe(ctx)
		})
	}
	return group.Wait()
}

// oneCluster checks that nodes are distinct, and in no two clusters. It returns one that
// is in a cluster, or nil if all are blank.
func oneCluster(nodes []*contact) (*contact, error) {
	var formed *contact
	for i, node := range nodes {
		for _, other := range nodes[:i] {
			if other.GetNode().GetId() == node.GetNode().GetId() {
				return nil, invalidf("%s and %s are the same node; list each node once", other.endpoint, node.endpoint)
			}
		}
		if node.GetClusterId() == "" {
			continue
		}
		if formed = cmp.Or(formed, node); formed.GetClusterId() != node.GetClusterId() {
			return nil, invalidf("%s is in cluster %s, but %s is in cluster %s; list the nodes of one cluster",
				formed.endpoint, formed.GetClusterId(), node.endpoint, node.GetClusterId())
		}
	}
	return formed, nil
}

// awaitService waits until each node serves linearizable reads.
func awaitService(ctx context.Context, nodes []*contact) error {
	for _, node := range nodes {
		if _, err := node.client.Get(ctx, "any key"); err != nil {
			return err
		}
	}
	return nil
}

// located returns the node, with the typed host wherever it does not know its own.
func (n *contact) located() *pb.Member {
	m := proto.CloneOf(n.GetNode())
	if hostOf(m.GetAddress()) == "" {
		m.Address = n.endpoint
	}
	if host, port, err := net.SplitHostPort(m.GetPeerAddress()); err == nil && host == "" {
		m.PeerAddress = net.JoinHostPort(hostOf(n.endpoint), port)
	}
	return m
}
