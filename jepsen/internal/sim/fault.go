package sim

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/quorate-kv/quorate/internal/notify"
	"github.com/quorate-kv/quorate/jepsen/internal/history"
)

// fault is a kind of harm. Its inject function undoes what it did before it returns. It does nothing
// if the cluster is not one that must outlive it.
type fault struct {
	name   string
	inject func(*injection) error
}

var faults = []fault{
	{"kill", kill}, {"stop", stop}, {"pause", pause}, {"freeze", freeze}, {"clock", jumpClocks},
	{"partition", partition}, {"delay", delay}, {"narrow", narrow}, {"lost-replies", loseReplies},
	{"slow-disk", slowDisk}, {"failing-disk", failDisk}, {"power", cutPower}, {"flipped-bit", flipBit},
	{"snapshot", snapshot}, {"membership", changeMembers}, {"transfer", transfer}, {"split-vote", splitVote},
}

// Faults returns the names of the faults.
func Faults() (names []string) {
	for _, f := range faults {
		names = append(names, f.name)
	}
	return names
}

// injection is one fault under way, with the cluster and its own random choices.
type injection struct {
	*cluster
	random
	episode history.Episode
}

// injectAll runs the plan's faults side by side, and returns when the last has healed.
func (c *cluster) injectAll() {
	var injecting sync.WaitGroup
	r := newRandom(c.plan.seed, fmt.Sprint("faults of cluster ", c.number))
	var start time.Duration
	for i := range c.plan.injections {
		// Some come on the heels of another, or of an election, when the cluster is least ready.
		if i == 0 || !r.oneIn(4) {
			start = time.Duration(r.Int64N(int64(c.plan.length())))
		}
		wait, afterElection, f := start+c.moment(r), r.oneIn(5), oneOf(r, c.plan.faults...)
		s := &injection{cluster: c, random: newRandom(r.Uint64(), f.name), episode: history.Episode{Fault: f.name}}
		injecting.Go(func() {
			if s.wait(wait); afterElection && s.awaitElection() {
				s.wait(s.moment(s.random))
			}
			s.run(f)
		})
	}
	notify.Sleep(c.ctx, c.plan.length(), nil)
	injecting.Wait()
}

// moment returns a time within which a message or a write may be under way.
func (c *cluster) moment(r random) time.Duration {
	return between(r, time.Microsecond, 2*c.plan.base.write())
}

func (s *injection) run(f fault) {
	if s.ctx.Err() != nil {
		return
	}
	s.trouble(f.inject(s))
	if s.episode.Variant == "" {
		return
	}
	s.episode.End = s.recorder.Now()
	s.logger.Info("fault ends", "fault", s.episode.Name())
	s.update(func() { s.episodes = append(s.episodes, s.episode) })
}

// begin records the start of the fault, and its variant.
func (s *injection) begin(format string, args ...any) {
	s.episode.Variant, s.episode.Start = fmt.Sprintf(format, args...), s.recorder.Now()
	s.logger.Info("fault begins", "fault", s.episode.Name())
}

// wait lets d pass, and then any check of liveness. A fault must call it before it makes things worse.
func (s *injection) wait(d time.Duration) {
	notify.Sleep(s.ctx, d, nil)
	s.await(s.ctx, func() bool { return !s.frozen })
}

// last waits for as long as a fault lasts: mostly for about an election or longer, and
// sometimes for next to nothing.
func (s *injection) last() {
	if s.oneIn(4) {
		s.wait(between(s.random, 5*time.Microsecond, 200*time.Millisecond))
	} else {
		s.wait(s.plan.stretch(between(s.random, 200*time.Millisecond, 8*time.Second)))
	}
}

// awaitElection waits a while for a node to win an election, and reports whether one did.
func (s *injection) awaitElection() bool {
	ctx, cancel := context.WithTimeout(s.ctx, s.plan.stretch(3*time.Second))
	defer cancel()
	term := view(s.cluster, func() uint64 { return s.term })
	elected := s.await(ctx, func() bool { return s.term > term })
	s.wait(0)
	return elected
}

// victim returns the leader, or as often any node.
func (s *injection) victim() *node { return oneOf(s.random, s.leader(), oneOf(s.random, s.all()...)) }

// victims returns one node, some, or all.
func (s *injection) victims() []*node {
	all, one := s.all(), []*node{s.victim()}
	return oneOf(s.random, one, one, one, someOf(s.random, 1+s.IntN(len(all)), all), all)
}
