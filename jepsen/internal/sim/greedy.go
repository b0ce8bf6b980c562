package sim

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/internal/notify"
	"github.com/quorate-kv/quorate/jepsen/internal/sim/flood"
	"github.com/quorate-kv/quorate/jepsen/internal/workload"
)

const (
	// floodsPerCluster is how many floods a cluster meets during its faults.
	floodsPerCluster = 4
	// A polite call must be answered within politeFactor times what a write through a follower
	// takes. One that waited behind a whole backlog would take far longer.
	politeFactor = 2
	politeKey    = "polite"
	// memcachedBytes is what a memcached port holds for itself: a watch.
	memcachedBytes = 2 << 10
)

// asGreedy connects a greedy client for as long as use runs.
func (c *cluster) asGreedy(ctx context.Context, to *node, use func(flood.Client) error) error {
	g, err := flood.Connect(ctx, to.address(grpcPort), c.secrets[c.plan.greedyTenant()], c.network.Host(clientHost).Dial)
	if err != nil {
		return err
	}
	defer g.Close()
	return use(g)
}

// floodAtRandom has greedy clients come and vanish while the faults strike, some with calls under way.
func (c *cluster) floodAtRandom(ctx context.Context) {
	var flooding sync.WaitGroup
	defer flooding.Wait()
	for i := range floodsPerCluster {
		r := newRandom(c.plan.seed, fmt.Sprint("flood ", i, " of cluster ", c.number))
		flooding.Go(func() {
			if !notify.Sleep(ctx, time.Duration(r.Int64N(int64(c.plan.length()))), nil) {
				return
			}
			ctx, vanish := context.WithTimeout(ctx, between(r, c.plan.base.write(), c.plan.length()))
			defer vanish()
			f, stalls, to := oneOf(r, flood.All...), r.oneIn(2), oneOf(r, c.all()...)
			c.logger.Info("a flood begins", "flood", f, "stalls", stalls, "to", to.name)
			err := c.asGreedy(ctx, to, func(g flood.Client) error {
				if !stalls {
					_, err := g.Finish(f)
					return err
				}
				if err := g.Stall(); err != nil {
					return err
				}
				_, err := g.Send(f)
				<-ctx.Done()
				return err
			})
			c.logger.Info("a flood ends", "flood", f, "error", err) // which faults explain
		})
	}
}

func (p *Plan) politeBound() time.Duration { return politeFactor * p.base.write() }

// checkFairness is for a cluster without faults. Beside a greedy client's backlog of writes and its
// unread replies, a polite one must be answered in time and keep its lease, under one leader.
// It returns the largest part of its bound that a call took.
func (c *cluster) checkFairness() (closest float64) {
	ctx, cancel := context.WithTimeout(c.ctx, c.plan.stretch(operatorTimeout)+10*c.plan.politeBound())
	defer cancel()
	r := newRandom(c.plan.seed, "fairness")
	for _, n := range c.all() {
		n.snapshotBytes.Store(0) // or each of the backlog's entries would call for a snapshot
	}
	c.trouble(c.try(ctx, c.all(), func(ctx context.Context, polite *client.Client) error {
		lease, err := polite.NewLease(ctx, max(time.Second, 3*c.plan.politeBound()).Round(time.Millisecond))
		if err != nil {
			return fmt.Errorf("the polite client got no lease: %w", err)
		}
		term := view(c, func() uint64 { return c.term })
		call := func() {
			began := time.Now()
			_, err := polite.PutWith(ctx, client.PutRequest{Key: politeKey, Lease: lease.ID()})
			took := time.Since(began)
			if closest = max(closest, float64(took)/float64(c.plan.politeBound())); err != nil || closest > 1 {
				c.violate("starved", "with no fault, a put beside a greedy client took %v, and the bound is %v: %v", rounded(took), rounded(c.plan.politeBound()), err)
			}
		}
		err = c.asGreedy(ctx, oneOf(r, c.leader(), oneOf(r, c.all()...)), func(g flood.Client) error {
			if err := g.Stall(); err != nil {
				return err
			}
			err := g.Backlog(func() bool {
				call()
				return notify.Sleep(ctx, c.moment(r), nil)
			})
			notify.Sleep(ctx, lease.TTL(), nil)
			call()
			return err
		})
		if lost := context.Cause(lease.Context()); lost != nil {
			c.violate("starved", "with no fault, beside a greedy client: %v", lost)
		}
		if now := view(c, func() uint64 { return c.term }); now != term {
			c.violate("needless election", "with no fault, beside a greedy client, the term rose from %d to %d", term, now)
		}
		if err != nil {
			return fmt.Errorf("with no fault, %w", err)
		}
		return lease.Revoke(ctx)
	}))
	return closest
}

// checkMemoryReturned is for when every client has closed. Each node must then have its whole budget
// back, once it has given up the connections whose close a fault has lost.
func (c *cluster) checkMemoryReturned() {
	var own int64
	if c.plan.via == workload.ViaMemcached {
		own = memcachedBytes
	}
	deadline := time.Now().Add(c.plan.stretch(operatorTimeout))
	for _, n := range c.all() {
		used := view(c, func() func() int64 {
			if !n.serving() {
				return nil
			}
			return n.process.memoryUsed
		})
		for pause := time.Millisecond; used != nil && (used() < 0 || used() > own) && notify.Sleep(c.ctx, pause, nil); pause = min(2*pause, time.Second) {
			if time.Now().After(deadline) {
				c.violate("leaked budget", "%s still holds %d bytes for clients that have all gone", n, used())
			}
		}
	}
}
