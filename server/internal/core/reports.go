package core

import (
	"context"

	"github.com/prometheus/client_golang/prometheus"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/admission"
	"github.com/quorate-kv/quorate/server/internal/auth"
	"github.com/quorate-kv/quorate/server/internal/monitor"
)

// Status reports on every member.
func (c *Core) Status(ctx context.Context, _ *pb.StatusRequest) (*pb.StatusResponse, error) {
	a, err := c.accept(ctx, request{need: auth.AnyCaller()})
	if err != nil {
		return nil, err
	}
	if reason := c.joiner.Waiting(); reason != "" && c.store.ClusterID() == "" {
		return nil, pb.Errorf(pb.ErrorCode_ERROR_CODE_UNAVAILABLE, "the node is blank, and waits to join: %s", reason)
	}
	health, err := c.cluster.Health(ctx, a.caller.Tenant().ID)
	return health.Status, err
}

// Stats adds up the counts of the members. It shows only the keys and leases that its caller may see.
func (c *Core) Stats(ctx context.Context, req *pb.StatsRequest) (*pb.StatsResponse, error) {
	// It holds a report of each member, so it counts as a listing.
	a, err := c.accept(ctx, request{invalid: monitor.CheckStats(req), need: auth.AnyCaller(), takes: admission.Listings})
	if err != nil {
		return nil, err
	}
	defer a.Release()
	resp, err := c.monitor.Stats(ctx, c.store, a.caller, req)
	if err != nil {
		return nil, err
	}
	resp.Leases = c.machine.Keyspace(a.caller.Tenant().ID).Leases(c.store.Now(), int(req.Leases), a.caller.Sees)
	return resp, nil
}

// Metrics returns this node's metrics for one scrape. It works on a blank node, and
// without a quorum. It waits up to a second for a member that does not answer.
func (c *Core) Metrics(ctx context.Context) (prometheus.Gatherer, error) {
	a, err := c.accept(ctx, request{need: auth.AnyCaller()})
	if err != nil {
		return nil, err
	}
	defer a.Release()
	health, _ := c.cluster.Health(ctx, a.caller.Tenant().ID) // a blank node has no members, and is not healthy
	return c.monitor.Metrics(a.caller, c.store, health)
}
