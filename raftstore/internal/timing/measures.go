package timing

import (
	"maps"
	"slices"
	"sync"
	"time"
)

const (
	// Measures beyond these count as these. Whatever is slower has failed.
	maxRoundTrip = 2 * time.Second
	maxWrite     = 6 * time.Second
	// writeLife is how long a peer's word on its disk counts. A dead peer's soon does not.
	writeLife = 15 * time.Second
)

// Timing is what one node has measured, and the timeouts that follow. It is safe for
// concurrent use.
type Timing struct {
	ownWrite *Estimate

	mu      sync.Mutex
	peers   map[string]*peer
	delay   time.Duration // the worst recent delay, as it was at delayAt
	delayAt time.Time
}

type peer struct {
	roundTrip Estimate
	write     time.Duration
	writeAt   time.Time
	heardAt   time.Time
}

// Micros converts a time as nodes send it to each other.
func Micros(us int64) time.Duration { return time.Duration(us) * time.Microsecond }

// New returns the timing of a node whose own writes are measured in ownWrite.
func New(ownWrite *Estimate) *Timing { return &Timing{ownWrite: ownWrite, peers: map[string]*peer{}} }

func (t *Timing) update(id string, change func(*peer)) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.peers[id] == nil {
		t.peers[id] = new(peer)
	}
	change(t.peers[id])
}

// AddRoundTrip takes the time of a call that waited for no disk.
func (t *Timing) AddRoundTrip(id string, took time.Duration) {
	t.update(id, func(p *peer) { p.roundTrip.Add(min(took, maxRoundTrip)) })
}

// SetWrite takes a peer's word on how long a write takes there.
func (t *Timing) SetWrite(id string, takes time.Duration) {
	t.update(id, func(p *peer) { p.write, p.writeAt = takes, time.Now() })
}

// Keep forgets every peer but these.
func (t *Timing) Keep(ids []string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	maps.DeleteFunc(t.peers, func(id string, _ *peer) bool { return !slices.Contains(ids, id) })
}

// RoundTrip returns the round trip to a peer, and whether one has been measured.
func (t *Timing) RoundTrip(id string) (time.Duration, bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if p := t.peers[id]; p != nil {
		return p.roundTrip.Value(), p.roundTrip.count > 0
	}
	return 0, false
}

// Farthest returns the peer with the longest round trip, if any has been measured.
func (t *Timing) Farthest() (id string, roundTrip time.Duration) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for other, p := range t.peers {
		if took := p.roundTrip.Value(); took > roundTrip {
			id, roundTrip = other, took
		}
	}
	return id, roundTrip
}

// Slowest returns the longest round trip to any peer, and the longest write on any node.
func (t *Timing) Slowest() (roundTrip, write time.Duration) {
	write = t.ownWrite.Cautious()
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, p := range t.peers {
		if roundTrip = max(roundTrip, p.roundTrip.Value()); time.Since(p.writeAt) < writeLife {
			write = max(write, p.write)
		}
	}
	return roundTrip, min(write, maxWrite)
}

// covering returns floor, and time for so many round trips and writes.
func (t *Timing) covering(floor time.Duration, roundTrips, writes time.Duration) time.Duration {
	roundTrip, write := t.Slowest()
	return floor + roundTrips*roundTrip + writes*write
}
