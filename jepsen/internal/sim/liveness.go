package sim

import (
	"context"
	"slices"
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/internal/notify"
	"github.com/quorate-kv/quorate/internal/simnet"
)

const (
	probeKey = "probe"
	// A write must commit within boundBase, and boundFactor round trips and fsyncs.
	boundBase   = 10 * time.Second
	boundFactor = 30
	// queuedBytes is how much a message is taken to wait behind on a narrow link.
	queuedBytes = 16 << 10
)

// probe makes a write, and returns how many such the cluster has had.
func probe(ctx context.Context, operator *client.Client) (client.AddResponse, error) {
	return operator.Add(ctx, probeKey, 1)
}

// commit is the time from when a write was sent until it was answered.
type commit struct{ start, end time.Duration }

// liveness checks that a write commits whenever a majority can talk and fsync. One goroutine uses it.
type liveness struct {
	*cluster
	commits []commit
	closest float64 // the largest part of its bound that a write took
}

// run checks at random moments until ctx ends.
func (l *liveness) run(ctx context.Context) {
	r := newRandom(l.plan.seed, "liveness")
	for gap := l.plan.stretch(l.plan.checkGap); notify.Sleep(ctx, between(r, gap/8, 3*gap), nil); {
		l.check()
	}
}

// check leaves the faults as they are until a write has committed, if one must. So none
// can hide behind the healing that would have come next.
func (l *liveness) check() {
	var (
		quorum []*node
		bound  time.Duration
	)
	l.update(func() {
		quorum, bound = l.quorumLocked(), l.boundLocked()
		l.frozen = quorum != nil
	})
	if quorum == nil {
		return
	}
	defer l.update(func() { l.frozen = false })
	ctx, cancel := context.WithTimeout(l.ctx, bound)
	defer cancel()
	began := l.recorder.Now()
	err := l.try(ctx, l.all(), func(ctx context.Context, operator *client.Client) error {
		for {
			if _, err := probe(ctx, operator); err == nil || !notify.Sleep(ctx, operatorPause, nil) {
				return err
			}
		}
	})
	if err != nil {
		l.violate("no progress", "%v could talk and fsync since %v, and no write committed in %v: %v", quorum, rounded(began), rounded(bound), err)
		return
	}
	l.commits = append(l.commits, commit{began, l.recorder.Now()})
	l.closest = max(l.closest, float64(l.recorder.Now()-began)/float64(bound))
}

// recovery returns when the cluster was first known to work again after a time.
func (l *liveness) recovery(after time.Duration) time.Duration {
	if i := slices.IndexFunc(l.commits, func(c commit) bool { return c.start >= after }); i >= 0 {
		return l.commits[i].end
	}
	return l.recorder.Now()
}

// quorumLocked returns voters that must be able to elect a leader and commit, or nil if there are none.
func (c *cluster) quorumLocked() []*node {
	var candidates []voter
	voters := c.nodesLocked((*node).votes)
	for _, n := range voters {
		able := n.serving() && !n.unsettled && !n.process.diskFailed &&
			n.disk.hangs == 0 && n.disk.failures == 0 && n.disk.fsync <= c.plan.limit.fsync
		candidates = append(candidates, voter{able: able, abstains: able && n.process.abstains})
	}
	var quorum []*node
	for _, i := range findQuorum(candidates, func(i, j int) bool {
		roundTrip, open := c.roundTrip(voters[i], voters[j])
		return open && roundTrip <= c.plan.limit.roundTrip
	}) {
		quorum = append(quorum, voters[i])
	}
	return quorum
}

// roundTrip returns the round trip between two nodes, and whether bytes get through both ways.
func (c *cluster) roundTrip(a, b *node) (roundTrip time.Duration, open bool) {
	for _, e := range []simnet.Effect{c.network.Effect(a.name, b.name), c.network.Effect(b.name, a.name)} {
		if e.Hold || e.Lose {
			return 0, false
		}
		if roundTrip += e.Latency; e.BytesPerSecond > 0 {
			roundTrip += queuedBytes * time.Second / time.Duration(e.BytesPerSecond)
		}
	}
	return roundTrip, true
}

// boundLocked goes by the slowest link and disk of all, since the leader may be behind them.
func (c *cluster) boundLocked() time.Duration {
	var slowest speed
	for i, n := range c.nodes {
		slowest.fsync = max(slowest.fsync, n.disk.fsync)
		for _, other := range c.nodes[:i] {
			roundTrip, _ := c.roundTrip(n, other)
			slowest.roundTrip = max(slowest.roundTrip, roundTrip)
		}
	}
	return boundBase + boundFactor*(slowest.roundTrip+slowest.fsync)
}
