package simnet

import (
	"sync"
	"time"
)

// timedCond is a condition variable whose waits can also end at a time.
type timedCond struct {
	sync.Cond
	timer *time.Timer
	next  time.Time // when timer fires, or zero if it is not set
}

func newTimedCond(mu *sync.Mutex) *timedCond { return &timedCond{Cond: sync.Cond{L: mu}} }

// waitUntil is Wait, but returns by the given time unless that is zero. It may return early.
func (s *timedCond) waitUntil(until time.Time) {
	s.wakeAt(until)
	s.Wait()
}

// wakeAt has the waiters woken by the given time, unless that is zero.
func (s *timedCond) wakeAt(at time.Time) {
	if earlier(at, s.next).Equal(s.next) {
		return
	}
	s.next = at
	if s.timer == nil {
		s.timer = time.AfterFunc(time.Until(at), s.wake)
	} else {
		s.timer.Reset(time.Until(at))
	}
}

// wake is Broadcast for a caller that does not hold the lock.
func (s *timedCond) wake() {
	s.L.Lock()
	defer s.L.Unlock()
	s.next = time.Time{}
	s.Broadcast()
}

// earlier returns the earlier of two times, of which a zero one is never.
func earlier(a, b time.Time) time.Time {
	if a.IsZero() || !b.IsZero() && b.Before(a) {
		return b
	}
	return a
}

// passed reports whether a time has come, which a zero one never does.
func passed(t time.Time) bool { return !t.IsZero() && !time.Now().Before(t) }
