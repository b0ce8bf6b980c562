package simnet

import "time"

// packetBytes is how much arrives at once over a link of limited bandwidth.
const packetBytes = 1400

// link is the way from one host to another.
type link struct {
	effect    Effect
	busyUntil time.Time      // when the bandwidth is free again
	receivers map[*conn]bool // the open connections at its far end
	changed   *timedCond     // wakes the dials that are crossing it
}

// schedule takes the bandwidth for so many bytes, and returns when they arrive. That is
// the zero time while the link is held.
func (l *link) schedule(bytes int) time.Time {
	if l.effect.Hold {
		return time.Time{}
	}
	sent := time.Now()
	if rate := l.effect.BytesPerSecond; rate > 0 {
		if l.busyUntil.After(sent) {
			sent = l.busyUntil
		}
		sent = sent.Add(time.Duration(bytes) * time.Second / time.Duration(rate))
		l.busyUntil = sent
	}
	return sent.Add(l.effect.Latency)
}

// reschedule returns when bytes that were due at some time arrive under a new effect. They
// are no later than bytes sent now, so that a fault does not outlast its lifting.
func (l *link) reschedule(bytes int, due time.Time) time.Time {
	if l.effect.Hold {
		return time.Time{}
	}
	return earlier(due, l.schedule(bytes))
}

func (l *link) change(effect Effect) {
	if effect == l.effect {
		return
	}
	l.effect, l.busyUntil = effect, time.Time{}
	l.changed.Broadcast()
	for c := range l.receivers {
		c.in.reschedule()
		if c.in.lost && !effect.Lose {
			c.in.finish(errReset)
			c.peer.in.finish(errReset)
		}
	}
}
