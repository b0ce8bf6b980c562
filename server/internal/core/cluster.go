package core

import (
	"context"
	"time"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// readyRetryPause is the wait before a node that is catching up is checked again.
const readyRetryPause = 100 * time.Millisecond

// StateHash digests this node's state. It reads all of it, so it counts as a listing.
func (c *Core) StateHash(ctx context.Context, _ *pb.StateHashRequest) (*pb.StateHashResponse, error) {
	if err := c.RequireAdmin(ctx); err != nil {
		return nil, err
	}
	if err := c.admit(&c.admission.listings, maxListings, 1, "listings are under way"); err != nil {
		return nil, err
	}
	defer c.admission.listings.Add(-1)
	index, hash := c.machine.Hash()
	return &pb.StateHashResponse{Index: index, Hash: hash}, nil
}

// Route tells a client where the leader is.
func (c *Core) Route() *pb.Route {
	lead, _ := c.store.Leadership()
	return &pb.Route{ClusterId: c.store.ClusterID(), IsLeader: lead.Leading, LeaderAddress: lead.Leader.Address, TimeUs: c.store.Now()}
}

// FollowReadiness reports, until the core drains, whether the node is ready: it
// knows a leader, and has passed a read barrier under it.
func (c *Core) FollowReadiness(report func(ready bool)) {
	defer report(false)
	for c.serving.Err() == nil {
		lead, changed := c.store.Leadership()
		var retry <-chan time.Time
		if lead.Leader.ID == "" {
			report(false)
		} else if _, err := c.store.Sync(c.serving); err != nil {
			report(false)
			retry = time.After(readyRetryPause)
		} else {
			report(true)
		}
		select {
		case <-changed:
		case <-retry:
		case <-c.serving.Done():
		}
	}
}
