package core

import (
	"context"
	"time"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// What an API may ask of its own node. These are no requests: nobody is authorized, and nothing is counted.

// readyRetryPause is the wait before a node that is catching up is checked again.
const readyRetryPause = 100 * time.Millisecond

// Route tells a client where the leader is.
func (c *Core) Route() *pb.Route {
	lead, _ := c.store.Leadership()
	return &pb.Route{
		ClusterId: c.store.ClusterID(), IsLeader: lead.Leading, LeaderAddress: lead.Leader.Address, Term: lead.Term, TimeUs: c.store.Now(),
	}
}

// FollowReadiness reports, until the core drains, whether the node is ready: it
// has its files, knows a leader, and has completed a ReadIndex round under it.
func (c *Core) FollowReadiness(report func(ready bool)) {
	defer report(false)
	for c.serving.Err() == nil {
		lead, changed := c.store.Leadership()
		filesMissing, filesChanged := c.store.FilesMissing()
		var retry <-chan time.Time
		if lead.Leader.ID == "" || filesMissing {
			report(false)
		} else if _, err := c.store.Sync(c.serving); err != nil {
			report(false)
			retry = time.After(readyRetryPause)
		} else {
			report(true)
		}
		select {
		case <-changed:
		case <-filesChanged:
		case <-retry:
		case <-c.serving.Done():
		}
	}
}

// Slowness returns how much longer than on loopback a call may need, for slow links and disks.
func (c *Core) Slowness() time.Duration { return c.store.Slowness() }

// CheckCredential returns why the credential in ctx is not valid, or nil. It is for wording a denial, which
// the audit log has already.
func (c *Core) CheckCredential(ctx context.Context) error {
	_, err := c.auth.Authenticate(ctx)
	return err
}

// Peek reports whether this node's state has a key in the caller's tenant, however stale that state is.
func (c *Core) Peek(ctx context.Context, key []byte) bool {
	caller, err := c.auth.Authenticate(ctx)
	if err != nil {
		return false
	}
	res, _ := c.machine.Read(c.store.Now(), caller.Sender().Sign(single(getOp(key, 0))))
	return res.Error == nil && res.Results[0].Entry != nil
}
