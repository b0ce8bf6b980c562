package election

import (
	"slices"
	"sync"
	"time"

	"github.com/quorate-kv/quorate/internal/notify"
	"github.com/quorate-kv/quorate/raftstore/internal/raftnode"
	"github.com/quorate-kv/quorate/raftstore/internal/timing"
)

// detector is the failure detector. It trusts one node at a time, the last leader heard or the
// candidate that has this node's vote, until a deadline. While it does, this node does not campaign.
type detector struct {
	self   string
	timing *timing.Timing
	wake   notify.Signal // notified when the deadline is brought forward

	mu       sync.Mutex
	trusted  string
	deadline time.Time
	// discountable is set while the deadline is that of a leader's silence, and no pause has moved it.
	discountable bool
	// The elections that this node has campaigned or voted in since it last knew a leader.
	elections uint64
	term      uint64    // of the last of them
	own       candidacy // this node's, in that term
}

// candidacy is how a node's own election is going.
type candidacy struct {
	against  []string // the voters that have refused their votes, or do not answer
	lost     bool
	yieldEnd time.Time // once it has lost: until when it leaves the next election to a rival
}

func newDetector(self string, t *timing.Timing) *detector {
	return &detector{self: self, timing: t, wake: notify.NewSignal(), deadline: time.Now()}
}

// trustLeader takes a leader, which may be this node, to be alive for a time.
func (d *detector) trustLeader(leader string, duration time.Duration) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.trusted, d.deadline, d.elections, d.own = leader, time.Now().Add(duration), 0, candidacy{}
	d.discountable = leader != d.self
}

// trustCandidate gives a candidate, which may be this node, time to win.
func (d *detector) trustCandidate(candidate string, term uint64) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if term > d.term || d.elections == 0 { // the old leader is still heard while the new term is being stored
		d.elections, d.term, d.own = d.elections+1, term, candidacy{}
	}
	if candidate == d.self && d.own.lost {
		return // the library goes on asking the last voters
	}
	d.trusted, d.deadline = candidate, time.Now().Add(d.timing.Election(d.elections-1))
	d.discountable = false
}

// refused counts a vote that this node does not get. Once it cannot win, it no longer keeps others
// from campaigning: on slow disks, the time for an election is long. The back-off after a loss stays
// short for the same reason.
func (d *detector) refused(term uint64, voter string, voters []string) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if term != d.term || d.trusted != d.self || d.elections == 0 || d.own.lost || slices.Contains(d.own.against, voter) {
		return
	}
	d.own.against = append(d.own.against, voter)
	if d.own.lost = len(voters)-len(d.own.against) < raftnode.Majority(voters); d.own.lost {
		d.expireLocked(timing.MinPoll + timing.BackOff(min(d.elections-1, 1)))
	}
}

// contested reports whether this node campaigns, and has been refused a vote.
func (d *detector) contested() bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.trusted == d.self && len(d.own.against) > 0
}

// yields reports whether this node should leave the next election to a rival that it cannot reach.
// It does so after losing one, for a time that begins with the first call.
func (d *detector) yields() bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.own.lost && d.own.yieldEnd.IsZero() {
		d.own.yieldEnd = time.Now().Add(d.timing.Yield())
	}
	return time.Now().Before(d.own.yieldEnd)
}

// abandoned ends the wait for a candidate's election, if that is of term or an earlier one.
func (d *detector) abandoned(candidate string, term uint64) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.elections > 0 && d.trusted == candidate && d.term <= term && time.Now().Before(d.deadline) {
		d.expireLocked(0)
	}
}

// hungUp ends the trust in a node whose connections have closed.
func (d *detector) hungUp(id string) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if id == d.trusted {
		d.expireLocked(0)
	}
}

// fellSilent ends the trust in a leader that has broken its promise of frequent heartbeats. If it is
// a candidate by now, it has promised nothing.
func (d *detector) fellSilent(leader string) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if leader == d.trusted && d.elections == 0 && time.Now().Before(d.deadline) {
		d.expireLocked(0)
	}
}

// paused discounts a pause of this node that has just ended. If the deadline passed during it, the
// leader's messages may be waiting to be read, so they get a moment. That is granted only once for
// each silence, or a node that is always late would never suspect anybody.
func (d *detector) paused(pause time.Duration) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.discountable && pause > timing.MinPoll && !time.Now().Before(d.deadline) {
		d.deadline, d.discountable = time.Now().Add(timing.MinPoll), false
	}
}

func (d *detector) expireLocked(after time.Duration) {
	d.deadline, d.discountable = time.Now().Add(after), false
	d.wake.Notify()
}

// remaining returns the time until the deadline, which is negative once that has passed.
func (d *detector) remaining() time.Duration {
	d.mu.Lock()
	defer d.mu.Unlock()
	return time.Until(d.deadline)
}

// last returns the node that is or was last trusted, the number of elections since there was a
// leader, and the term of the last one.
func (d *detector) last() (trusted string, elections, term uint64) {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.trusted, d.elections, d.term
}

// votedFor returns the candidate that last had this node's vote, or "" if there has been a leader since.
func (d *detector) votedFor() string {
	trusted, elections, _ := d.last()
	if elections == 0 {
		return ""
	}
	return trusted
}
