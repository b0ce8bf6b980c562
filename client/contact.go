package client

import (
	"cmp"
	"context"
	"errors"
	"net"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/quorate-kv/quorate/internal/locate"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// quietWait is how long contactAll waits for a node before it says so.
const quietWait = 500 * time.Millisecond

// contact is a node that an operator has named by its address.
type contact struct {
	endpoint             string
	client               *Client     // talks to no other node
	detach               func() bool // keeps client from being closed along with the one that made it
	*pb.DescribeResponse             // nil until the node has answered
}

// contact returns a contact that connects as c does. It lasts until it is closed, or c is.
func (c *Client) contact(endpoint string) (*contact, error) {
	config, err := Config{
		Endpoints: []string{endpoint}, DisableLeaderFinding: true, Dial: c.config.Dial,
		TLS: c.config.TLS, Token: c.config.Token, AllowTokenWithoutTLS: c.config.AllowTokenWithoutTLS,
	}.complete()
	if err != nil {
		return nil, err
	}
	direct := newClient(config, c.tokens)
	return &contact{endpoint: endpoint, client: direct, detach: context.AfterFunc(c.invoker.Context(), direct.invoker.Close)}, nil
}

func (n *contact) close() {
	n.detach()
	n.client.Close()
}

// located returns the node, with the typed host wherever it does not know its own.
func (n *contact) located() *pb.Member { return locate.Member(n.GetNode(), n.endpoint) }

func hostOf(address string) string {
	host, _, _ := net.SplitHostPort(address)
	return host
}

type contacts []*contact

// contactAll connects to each endpoint, and waits for its node to say who it is.
func (c *Client) contactAll(ctx context.Context, endpoints []string, onWait func(string, error)) (contacts, error) {
	var nodes contacts
	for _, endpoint := range endpoints {
		node, err := c.contact(endpoint)
		if err != nil {
			nodes.close()
			return nil, err
		}
		nodes = append(nodes, node)
	}
	if err := nodes.describe(ctx, onWait); err != nil {
		nodes.close()
		return nil, err
	}
	return nodes, nil
}

func (nodes contacts) close() {
	for _, node := range nodes {
		node.close()
	}
}

func (nodes contacts) describe(ctx context.Context, onWait func(string, error)) error {
	var reporting sync.Mutex
	group, ctx := errgroup.WithContext(ctx)
	for _, node := range nodes {
		describe := func(ctx context.Context) (err error) {
			node.DescribeResponse, err = clusterRPC(ctx, node.client, pb.ClusterServiceClient.Describe, new(pb.DescribeRequest))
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
func (nodes contacts) oneCluster() (*contact, error) {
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
func (nodes contacts) awaitService(ctx context.Context) error {
	for _, node := range nodes {
		if _, err := node.client.Get(ctx, "any key"); err != nil {
			return err
		}
	}
	return nil
}
