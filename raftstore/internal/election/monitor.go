package election

import (
	"context"
	"sync"
	"time"

	"github.com/quorate-kv/quorate/internal/notify"
	"github.com/quorate-kv/quorate/raftstore/internal/timing"
)

const (
	// questionSteps is how many sleeps make up the wait for a leader's answer. A node that is short
	// of processor time thus gets several chances to read it.
	questionSteps = 5
	// minPause is how much the monitor must oversleep to take this node for paused.
	minPause = timing.MinQuestion
)

// promise is a leader's word that its next heartbeat follows within an interval.
type promise struct {
	leader   string
	term     uint64
	interval time.Duration // 0 from a leader of the first release, which promises nothing
}

// frequent reports whether a promise is worth monitoring.
func (p promise) frequent() bool { return p.interval > 0 && p.interval < timing.Heartbeat }

// monitor finds out that a leader in use has frozen, long before the detector's deadline. It holds
// the leader to its promise of frequent heartbeats, and is idle without one.
//
// A needless election is worse than a slow one. So any bytes from the leader count as a sign of
// life, silence counts only since this node's last pause, and the leader is asked directly before it
// is given up. Every delay makes the monitor more patient: a late heartbeat, a false alarm, or a pause.
type monitor struct {
	peers  Peers
	timing *timing.Timing
	silent func(leader string) // is told when a leader is given up
	sleep  func(context.Context, time.Duration, <-chan struct{}) bool
	wake   notify.Signal // notified when the promise changes

	resumed time.Time // the end of this node's last pause. Only the goroutine of run uses it

	mu         sync.Mutex
	promise    promise
	promisedAt time.Time
}

func newMonitor(peers Peers, t *timing.Timing, silent func(leader string)) *monitor {
	return &monitor{peers: peers, timing: t, silent: silent, sleep: notify.Sleep, wake: notify.NewSignal()}
}

// expect takes the latest promise, and measures how well the one before was kept. The zero promise
// ends the monitoring.
func (m *monitor) expect(next promise) {
	m.mu.Lock()
	defer m.mu.Unlock()
	last := m.promise
	if last.interval > 0 && last.leader == next.leader && last.term == next.term {
		m.timing.AddDelay(time.Since(m.promisedAt) - last.interval)
	}
	if m.promise, m.promisedAt = next, time.Now(); next != last {
		m.wake.Notify()
	}
}

func (m *monitor) current() promise {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.promise
}

// run monitors each leader that promises frequent heartbeats, until ctx ends.
func (m *monitor) run(ctx context.Context) {
	var questions sync.WaitGroup
	defer questions.Wait()
	for ctx.Err() == nil {
		p := m.current()
		if !p.frequent() {
			select {
			case <-m.wake:
			case <-ctx.Done():
			}
			continue
		}
		since := m.silentSince(p.leader)
		if wait := m.timing.Overdue(p.leader, p.interval) - time.Since(since); wait > 0 {
			m.sleepTimed(ctx, wait, m.wake)
			continue
		}
		questions.Go(func() { m.ask(ctx, p, since) })
		if m.staysSilent(ctx, p.leader, since) {
			m.giveUp(p)
		}
	}
}

// silentSince returns since when this node has been running and has had nothing from a leader.
func (m *monitor) silentSince(leader string) time.Time {
	if heard := m.timing.LastHeard(leader); heard.After(m.resumed) {
		return heard
	}
	return m.resumed
}

// ask asks a leader that has been silent since some time for a sign of life. An answer shows a false
// alarm, even one that comes after the leader has been replaced.
func (m *monitor) ask(ctx context.Context, p promise, since time.Time) {
	ctx, cancel := context.WithTimeout(ctx, m.timing.Silence(p.leader))
	defer cancel()
	if _, err := m.peers.Ask(ctx, p.leader, 0); err == nil {
		m.timing.AddDelay(time.Since(since) - p.interval)
	}
}

// staysSilent waits for the leader's answer, and reports whether its silence is still unbroken.
func (m *monitor) staysSilent(ctx context.Context, leader string, since time.Time) bool {
	step := m.timing.Question(leader) / questionSteps
	for range questionSteps {
		if !m.sleepTimed(ctx, step, nil) || m.silentSince(leader).After(since) {
			return false
		}
	}
	return true
}

// sleepTimed sleeps, and notes by how much it oversleeps. It reports whether ctx is still live.
func (m *monitor) sleepTimed(ctx context.Context, d time.Duration, wake <-chan struct{}) bool {
	began := time.Now()
	live := m.sleep(ctx, d, wake)
	late := time.Since(began) - d
	if m.timing.AddDelay(late); late >= minPause {
		m.resumed = time.Now()
	}
	return live
}

// giveUp reports the leader of a promise as silent, once, unless a later promise has been made.
func (m *monitor) giveUp(p promise) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.promise == p {
		m.promise = promise{}
		m.silent(p.leader)
	}
}
