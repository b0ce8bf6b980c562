package sim

import (
	"syscall"
	"time"
)

// slowDisk makes fsyncs take longer, or hang.
func slowDisk(s *injection) error {
	victims, hung, by := s.victims(), s.oneIn(3), rounded(between(s.random, time.Millisecond, 3*time.Second))
	if hung {
		s.begin("%v hung", victims)
	} else {
		s.begin("%v by %v", victims, by)
	}
	for _, n := range victims {
		if hung {
			defer s.hangDisk(n)()
		} else {
			defer s.slowDiskBy(n, by)()
		}
	}
	s.last()
	return nil
}

func (s *injection) hangDisk(n *node) (lift func()) { return s.harmDisk(n, (*disk).hang) }

func (s *injection) slowDiskBy(n *node, by time.Duration) (lift func()) {
	return s.harmDisk(n, func(d *disk) func() {
		d.slowBy(by)
		return func() { d.slowBy(-by) }
	})
}

// harmDisk does something to the disk that a node has now. If the node stops for it, lift restarts it.
func (s *injection) harmDisk(n *node, harm func(*disk) (undo func())) (lift func()) {
	var undo func()
	s.update(func() { undo = harm(n.disk) })
	return func() {
		s.update(func() {
			undo()
			n.reviveLocked()
		})
	}
}

// failDisk makes disks full, or broken.
func failDisk(s *injection) error {
	victims, err := s.victims(), oneOf(s.random, syscall.ENOSPC, syscall.EIO)
	s.begin("%v with %v", victims, err)
	for _, n := range victims {
		defer s.harmDisk(n, func(d *disk) func() { return d.fail(err) })()
	}
	s.last()
	return nil
}

// cutPower loses or tears what nodes have not made durable. Nobody hears of their end until they are back.
//
// It skips a cluster with a damaged node: a node with a torn write may wait for every voter.
func cutPower(s *injection) error {
	victims, skipped := oneOf(s.random, s.victims(), s.all()), false
	s.update(func() {
		if skipped = len(s.nodesLocked(func(n *node) bool { return n.damaged })) > 0; !skipped {
			s.powerCuts++
		}
	})
	if skipped {
		return nil
	}
	defer s.update(func() { s.powerCuts-- })
	s.begin("%v", victims)
	for _, n := range victims {
		defer n.release()
	}
	defer s.silence(victims...)()
	for _, n := range victims {
		n.takeDown((*process).killLocked)
		s.update(func() { n.disk.CutPower() })
	}
	s.last()
	return nil
}

// flipBit damages a node's disk while it runs, and restarts it. If the node refuses to start,
// it is wiped, and takes its own place.
func flipBit(s *injection) error {
	n := s.victim()
	if !s.claimDamage(n) {
		return nil
	}
	defer s.endChange()
	s.begin("%s on %v", view(s.cluster, n.disk.FlipBit), n)
	s.last()
	n.restart()
	if err := s.awaitFor(n.name+" to start or refuse", func() bool { return n.refused || n.whole() }); err != nil {
		return err
	}
	if view(s.cluster, func() bool { return n.refused }) {
		return s.replace(n)
	}
	n.settle()
	return nil
}
