package fault

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/quorate-kv/quorate/jepsen/internal/cluster"
)

// The kinds of episode that an upgrade has beside its faults.
const (
	upgrade   = "upgrade"
	rollback  = "rollback"
	oldLeader = "old-leader"
	newLeader = "new-leader"
	raise     = "feature-level"
)

// UpgradeEpisodes names what [Schedule.RunUpgrade] must give evidence of, beside its faults.
var UpgradeEpisodes = []string{upgrade, rollback, oldLeader, newLeader, raise}

const (
	// minSteps is how many steps it takes to go each way by each signal.
	minSteps = 4
	// stepSlot is about how long a step takes, with its fault.
	stepSlot = 2 * Slot
)

// UpgradeTime is about how long the shortest upgrade under so many faults takes.
func UpgradeTime(faults int) time.Duration {
	return time.Duration(max(minSteps, faults)+1) * stepSlot
}

// step is one change of release in a mixed cluster, and the release that leads after it.
type step struct {
	to     cluster.Release
	signal signal
	leader cluster.Release
}

// nthStep goes forth and back in turn. Any minSteps in a row have each direction with
// each signal, and with each release as the leader.
func nthStep(n int) step {
	return step{
		to:     []cluster.Release{cluster.New, cluster.Old}[n%2],
		signal: []signal{sigterm, sigkill}[n/2%2],
		leader: []cluster.Release{cluster.Old, cluster.New}[(n+1)/2%2],
	}
}

// RunUpgrade is [Schedule.Run] for a cluster of old nodes, and needs no Faults. It upgrades
// and rolls back nodes, so that each fault meets voters of both releases. Then it upgrades
// them all, and raises the feature level to level, which only the new release supports.
func (s Schedule) RunUpgrade(ctx context.Context, level uint32) error {
	r := newRunner(s)
	first := r.order.IntN(minSteps)
	for n := 0; n < max(minSteps, len(s.Faults)) || s.Now()+2*stepSlot <= s.Until; n++ {
		if err := r.runStep(ctx, nthStep(first+n), level); err != nil {
			return err
		}
	}
	for n := first; len(group(s.Cluster.Nodes()).running(cluster.Old)) > 0; n++ {
		if err := r.run(ctx, restartAs(cluster.New, nthStep(2*n).signal, (*injection).members)); err != nil {
			return err
		}
	}
	return r.run(ctx, raiseLevel(level))
}

func (r *runner) runStep(ctx context.Context, st step, level uint32) error {
	// One voter is to change, and another to stay as it is.
	for from := st.to.Other(); len(group(r.Cluster.Nodes()).voters().running(from)) < 2; {
		if err := r.run(ctx, restartAs(from, st.signal, (*injection).voters)); err != nil {
			return err
		}
	}
	if err := r.run(ctx, restartAs(st.to, st.signal, (*injection).voters)); err != nil {
		return err
	}
	if err := r.run(ctx, leadMixed(st.leader, level)); err != nil || len(r.Faults) == 0 {
		return err
	}
	return r.runFault(ctx)
}

// signal is a way to end a node.
type signal string

const (
	sigterm signal = "SIGTERM"
	sigkill signal = "SIGKILL"
)

// restartAs has a node of the other release start again as one of release to.
func restartAs(to cluster.Release, by signal, among func(*injection) group) turn {
	name := upgrade
	if to == cluster.Old {
		name = rollback
	}
	return turn{name, variant{"by " + string(by), func(ctx context.Context, s *injection) (string, error) {
		// Until then a new node may have a doubt in its manifest, which the old release refuses.
		if err := s.AwaitHealthy(ctx); err != nil {
			return "", err
		}
		// The first is the leader, if that is of the right release.
		candidates := among(s).running(to.Other())
		victim := candidates[s.rng.IntN(min(2, len(candidates)))]
		if by == sigkill {
			victim.Kill()
		} else if err := victim.Stop(ctx); err != nil {
			return "", err
		}
		others := s.nodes.without(group{victim})
		if err := cluster.Commit(ctx, others...); err != nil {
			return "", err
		}
		part := "a follower"
		if s.leader().has(victim.Name) {
			part = "the leader"
		}
		return fmt.Sprintf("%s, %s, started on its data as the %s release; %v committed meanwhile", victim.Name, part, to, others),
			victim.StartAs(ctx, to)
	}}}
}

// running returns those of g that run a release, in their order.
func (g group) running(r cluster.Release) group {
	return slices.DeleteFunc(slices.Clone(g), func(n *cluster.Node) bool { return n.Release() != r })
}
