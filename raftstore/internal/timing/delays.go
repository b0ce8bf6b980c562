package timing

import (
	"math"
	"time"
)

// delayHalfLife is how fast the worst delay is forgotten. It outlasts the time between two snapshots
// or garbage collections of a busy node, which are what delays it again and again.
const delayHalfLife = time.Minute

// AddDelay takes how much later than it was due a heartbeat came, or this node woke. A delay that
// no follower would have waited out was a failure, and says nothing of the surroundings.
func (t *Timing) AddDelay(delay time.Duration) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if delay < MinSilence && delay > t.worstDelayLocked() {
		t.delay, t.delayAt = delay, time.Now()
	}
}

func (t *Timing) worstDelay() time.Duration {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.worstDelayLocked()
}

func (t *Timing) worstDelayLocked() time.Duration {
	return time.Duration(float64(t.delay) * math.Exp2(-float64(time.Since(t.delayAt))/float64(delayHalfLife)))
}

// Heard notes that bytes have arrived from a peer, on any connection.
func (t *Timing) Heard(id string) { t.update(id, func(p *peer) { p.heardAt = time.Now() }) }

// LastHeard returns when that last happened, or the zero time.
func (t *Timing) LastHeard(id string) time.Time {
	t.mu.Lock()
	defer t.mu.Unlock()
	if p := t.peers[id]; p != nil {
		return p.heardAt
	}
	return time.Time{}
}
