package fault

import (
	"context"
	"errors"
	"fmt"

	"github.com/quorate-kv/quorate/jepsen/internal/cluster"
)

// snapshot has the nodes trim their logs past a follower that is cut off, which must
// then catch up from a snapshot. Snapshots stay frequent for the rest of the run, so
// that later restarts go through them too.
var snapshot = Fault{Name: "snapshot", variants: []variant{{"catch-up", catchUp}}}

const (
	hecticSnapshotBytes   = 2 << 10
	frequentSnapshotBytes = 32 << 10
	// firstWrites is how much a follower misses at the first try, besides the
	// workloads' writes. A leader keeps several snapshots' worth of log for it.
	firstWrites = 40
	maxWrites   = firstWrites << 5
)

func catchUp(ctx context.Context, s *injection) (evidence string, err error) {
	every := func(bytes int) error {
		return s.nodes.each(func(n *cluster.Node) error { return n.SetSnapshotBytes(ctx, bytes) })
	}
	defer func() { err = errors.Join(err, every(frequentSnapshotBytes)) }()
	if err := every(hecticSnapshotBytes); err != nil {
		return "", err
	}
	before, laggard := s.snapshotsSent(), s.followers()[:1]
	for writes := firstWrites; writes <= maxWrites; writes *= 2 {
		if err := s.leaveBehind(ctx, laggard, writes); err != nil {
			return "", err
		}
		if s.snapshotsSent() > before {
			return fmt.Sprintf("%v was cut off, and caught up from a snapshot", laggard), nil
		}
	}
	return "", fmt.Errorf("%v missed %d writes, and still needed no snapshot", laggard, maxWrites)
}

// leaveBehind has a node miss some writes, and then catch up.
func (s *injection) leaveBehind(ctx context.Context, laggard group, writes int) error {
	others := s.nodes.without(laggard)
	s.Impose(cut(laggard, others))
	for range writes {
		if err := cluster.Commit(ctx, others...); err != nil {
			return err
		}
	}
	s.linger(ctx)
	s.Heal()
	_, err := s.Settle(ctx)
	return err
}

func (s *injection) snapshotsSent() (sent int) {
	for _, node := range s.nodes {
		sent += node.SnapshotsSent()
	}
	return sent
}
