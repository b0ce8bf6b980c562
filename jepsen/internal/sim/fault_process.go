package sim

import (
	"context"
	"slices"
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/internal/notify"
	"github.com/quorate-kv/quorate/internal/simnet"
)

func kill(s *injection) error { return s.keepDown((*process).killLocked) }

// stop asks nodes to stop as SIGTERM does.
func stop(s *injection) error { return s.keepDown(func(p *process) { p.stop() }) }

func (s *injection) keepDown(end func(*process)) error {
	victims := s.victims()
	s.begin("%v", victims)
	for _, n := range victims {
		n.takeDown(end)
		defer n.release()
	}
	s.last()
	return nil
}

// pause holds a node's network and disk. Its goroutines cannot be frozen, so its timers still fire.
func pause(s *injection) error {
	n := s.victim()
	s.begin("%v", n)
	defer s.silence(n)()
	defer s.hangDisk(n)()
	s.last()
	return nil
}

// freeze keeps the leader in use, and then pauses it for about as long as its followers are patient.
// So it often returns while they ask it, poll each other or vote.
func freeze(s *injection) error {
	ctx, cancel := context.WithTimeout(s.ctx, 600*time.Millisecond)
	defer cancel()
	_ = s.try(ctx, s.all(), func(ctx context.Context, operator *client.Client) error { // other faults may fail it
		for notify.Sleep(ctx, 25*time.Millisecond, nil) {
			_, _ = probe(ctx, operator)
		}
		return nil
	})
	s.wait(0)
	n := s.leader()
	s.begin("%v", n)
	defer s.silence(n)()
	defer s.hangDisk(n)()
	s.wait(between(s.random, 100*time.Millisecond, 200*time.Millisecond) + 4*s.moment(s.random))
	return nil
}

// silence holds all traffic of some nodes, the operator's too.
func (s *injection) silence(nodes ...*node) (lift func()) {
	return s.network.Impose(func(from, to string) simnet.Effect {
		return simnet.Effect{Hold: among(nodes, from) || among(nodes, to)}
	})
}

func among(nodes []*node, host string) bool {
	return slices.ContainsFunc(nodes, func(n *node) bool { return n.name == host })
}

// trueClocksAtStart reports whether the run must avoid the one case in which time may run fast:
// a node that starts with its wall clock ahead of the one that stamped the last write. Clocks
// are then right as a node starts, and never behind.
func (p *Plan) trueClocksAtStart() bool {
	return slices.ContainsFunc(p.workloads, named("ttl", "lock", "nearcache", "watch", "httplock", "queue", "group"))
}

// jumpClocks sets wall clocks wrong by up to an hour, several times.
func jumpClocks(s *injection) error {
	victims := s.victims()
	s.begin("%v", victims)
	for range 1 + s.IntN(2) {
		for _, n := range victims {
			offset := between(s.random, time.Millisecond, time.Hour)
			if s.oneIn(2) && !s.plan.trueClocksAtStart() {
				offset = -offset
			}
			n.clockOffset.Store(int64(offset))
		}
		s.last()
	}
	for _, n := range victims {
		n.clockOffset.Store(0)
	}
	return nil
}
