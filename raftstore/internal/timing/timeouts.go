package timing

import "time"

// Heartbeat is the time between heartbeats. They do not wait for answers or disks, so they arrive
// this far apart on a link of any length. Waking for them is most of what an idle node does.
const Heartbeat = 250 * time.Millisecond

// FrequentHeartbeat is the time between the heartbeats of a leader in use. It divides Heartbeat.
const FrequentHeartbeat = 25 * time.Millisecond

// Library is hashicorp/raft's heartbeat timeout and leader lease. They cannot be changed while
// it runs, so raftstore answers for a peer that is only slow.
const Library = time.Second

// Retry is the wait before a peer that did not answer is asked again.
const Retry = 50 * time.Millisecond

// Warning is the least time between two log lines about the same lasting trouble.
const Warning = time.Minute

// The floors of the timeouts below.
const (
	MinSilence    = 700 * time.Millisecond
	MinOverdue    = 100 * time.Millisecond
	MinQuestion   = 25 * time.Millisecond
	MinPoll       = 100 * time.Millisecond
	minClock      = 250 * time.Millisecond
	MinReply      = time.Second
	MinClientWait = 1500 * time.Millisecond
	MinCall       = 5 * time.Second
	MinConnect    = 2 * time.Second
	MinTransfer   = 2 * time.Second
	MinStall      = 2 * time.Second
)

// What counts as slow enough to be named in a status or a log.
const (
	SlowWrite     = 400 * time.Millisecond
	SlowRoundTrip = 200 * time.Millisecond
)

const (
	// maxBackOffs bounds the doublings after failed elections.
	maxBackOffs = 4
	// slowBytesPerSecond is the narrowest link that a large call allows for, up to maxSending.
	slowBytesPerSecond = 32 << 10
	maxSending         = 2 * time.Minute
)

// Silence is how long a leader may say nothing before it is suspected. A leader of the first
// release waits for the answer to a heartbeat before it sends the next.
func (t *Timing) Silence(leader string) time.Duration {
	roundTrip, _ := t.RoundTrip(leader)
	return MinSilence + roundTrip
}

// Overdue is how long a leader that has promised a heartbeat within an interval may send nothing,
// before it is asked directly: three times the worst recent gap between its heartbeats.
func (t *Timing) Overdue(leader string, interval time.Duration) time.Duration {
	roundTrip, _ := t.RoundTrip(leader)
	return max(MinOverdue, 3*(interval+t.worstDelay())) + roundTrip
}

// Question is how long that leader then has to answer, before it is suspected.
func (t *Timing) Question(leader string) time.Duration {
	roundTrip, _ := t.RoundTrip(leader)
	return MinQuestion + 2*roundTrip
}

// Lease is how long a leader counts a follower that has not answered, beyond the library's
// lease. A new leader may first have to connect.
func (t *Timing) Lease(follower string) time.Duration {
	roundTrip, _ := t.RoundTrip(follower)
	return 4 * roundTrip
}

// Election is how long an election is given before another may start, after so many have
// failed in a row. The candidate and then a voter each store the term and the vote, and the
// voter may have a write to finish first.
func (t *Timing) Election(failed uint64) time.Duration {
	return t.covering(MinSilence, 3, 6) + BackOff(failed)
}

// BackOff is the time that is added to an election after so many have failed in a row.
func BackOff(failed uint64) time.Duration { return time.Second<<min(failed, maxBackOffs) - time.Second }

// Yield is how long a rival needs to poll the voters, store a term and its own vote, and ask for theirs.
func (t *Timing) Yield() time.Duration { return t.covering(3*MinPoll, 3, 2) }

// Vote is how long a candidate waits for a vote: until its election is over in any case.
func (t *Timing) Vote() time.Duration { return 2 * t.Election(maxBackOffs) }

// Poll is how long the voters are waited for when one that is silent can be left out.
func (t *Timing) Poll() time.Duration { return t.covering(MinPoll, 2, 0) }

// Clock is how long a new leader waits for voters that may know the cluster time.
func (t *Timing) Clock() time.Duration { return t.covering(minClock, 4, 0) }

// Reply is how long a peer has to answer from memory. It may first have to be connected to.
func (t *Timing) Reply() time.Duration { return t.covering(MinReply, 4, 0) }

// Slowness is how much longer than on loopback a client's call may need: for the write under
// way, the one that it waits for, and one more.
func (t *Timing) Slowness() time.Duration { return t.covering(0, 4, 3) }

// ClientWait is how long a client's call waits for a leader, or for this node to catch up.
func (t *Timing) ClientWait() time.Duration { return MinClientWait + t.Slowness() }

// CatchUp is how long a member that keeps up takes, at most, to apply what the leader has.
func (t *Timing) CatchUp() time.Duration { return MinReply/2 + t.Slowness() }

// Call is how long a peer has to answer a call of so many bytes that waits for disks. An append
// can find a write under way, and need a new term, a truncation and its own.
func (t *Timing) Call(bytes int) time.Duration {
	return t.covering(MinCall, 4, 5) + min(time.Duration(bytes)*time.Second/slowBytesPerSecond, maxSending)
}

// Connect is how long TCP, TLS and the handshake with a peer may take. One that has never
// been reached may be far away.
func (t *Timing) Connect(id string) time.Duration {
	roundTrip, measured := t.RoundTrip(id)
	if !measured {
		return 2 * MinConnect
	}
	return MinConnect + 4*roundTrip
}

// Transfer is how long a leader tries to pass its leadership on: for its last write, and an election.
func (t *Timing) Transfer() time.Duration { return t.covering(MinTransfer, 6, 8) }

// Stall is how long a write of this node may take before its disk counts as hung.
func (t *Timing) Stall() time.Duration { return MinStall + 2*min(t.ownWrite.Cautious(), maxWrite) }
