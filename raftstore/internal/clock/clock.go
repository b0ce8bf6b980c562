package clock

import (
	"sync"
	"time"

	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
)

// driftDivisor slows a follower's estimate by one part in so many, which is more
// than two working clocks differ by. The next message from the leader makes up for it.
const driftDivisor = 2000

// Clock is this node's view of cluster time. It is safe for concurrent use.
type Clock struct {
	wall      func() time.Time
	startWall int64 // read once, so that later jumps of the wall clock do not count
	start     time.Time

	mu      sync.Mutex
	term    uint64 // whose leader the reading comes from; 0 if there is none
	reading int64
	readAt  time.Time
	own     bool // this node is, or was, that leader
}

// New returns a Clock that has heard no leader. It takes the time of day from wall, or from
// time.Now if that is nil.
func New(wall func() time.Time) *Clock {
	if wall == nil {
		wall = time.Now
	}
	return &Clock{wall: wall, startWall: wall().UnixMicro(), start: time.Now()}
}

func (c *Clock) estimateLocked(now time.Time) int64 {
	elapsed := now.Sub(c.readAt).Microseconds()
	if !c.own {
		elapsed -= elapsed / driftDivisor
	}
	return c.reading + elapsed
}

// Estimate returns the time now, or nil if no leader has been heard since the start.
func (c *Clock) Estimate() *raftpb.Stamp {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.term == 0 {
		return nil
	}
	return &raftpb.Stamp{Term: c.term, TimeUs: c.estimateLocked(time.Now())}
}

// Leading returns the time now if this node has set the clock for term, or else nil.
func (c *Clock) Leading(term uint64) *raftpb.Stamp {
	if stamp := c.Estimate(); stamp.GetTerm() == term {
		return stamp
	}
	return nil
}

// Wall returns the time of day, which a log entry records beside cluster time.
func (c *Clock) Wall() int64 { return c.wall().UnixMicro() }

// Observe takes in the time that a leader has just sent.
func (c *Clock) Observe(stamp *raftpb.Stamp) {
	c.mu.Lock()
	defer c.mu.Unlock()
	now := time.Now()
	if stamp.Term > c.term || stamp.Term == c.term && stamp.TimeUs > c.estimateLocked(now) {
		c.term, c.reading, c.readAt, c.own = stamp.Term, stamp.TimeUs, now, false
	}
}

// Now returns the estimate or, without one, a guess from the last stamp in the log. It is for
// display, and decides nothing.
func (c *Clock) Now(last *raftpb.Stamp) int64 {
	if estimate := c.Estimate(); estimate != nil {
		return estimate.TimeUs
	}
	return c.acrossGap(last)
}

// acrossGap measures the time since the last stamp with the wall clock.
func (c *Clock) acrossGap(last *raftpb.Stamp) int64 {
	wall := c.startWall + time.Since(c.start).Microseconds()
	return last.GetTimeUs() + max(0, wall-last.GetWallUs())
}
