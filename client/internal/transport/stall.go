package transport

import (
	"context"
	"time"

	"github.com/quorate-kv/quorate/internal/notify"
)

const (
	// A link has stalled when its node has answered nothing for minStall, and for stallFactor
	// times as long as it took at worst of late.
	minStall    = 50 * time.Millisecond
	stallFactor = 2
	// The worst wait fades over fadeTime, so a false alarm is not repeated soon. One answer
	// counts for maxFadeStep of that at most, so a client that seldom calls remembers it too.
	fadeTime    = 2 * time.Second
	maxFadeStep = fadeTime / 4
)

// stallTimer measures how long a node has owed an answer. Answers to pings do not count, since
// a leader that is cut off from the other nodes still gives those. Link.mu guards it.
type stallTimer struct {
	owedSince  time.Time // the last answer, or the first question after it; zero if nothing is owed
	lastAnswer time.Time
	worstWait  time.Duration

	wake    notify.Signal // wakes awaitStall
	running bool          // awaitStall needs no waking
}

// asked notes that the node owes an answer.
func (t *stallTimer) asked() {
	if t.owedSince.IsZero() {
		t.owedSince = time.Now()
	}
	if !t.running {
		t.running = true
		t.wake.Notify()
	}
}

// answered notes an answer, and whether the node owes more.
func (t *stallTimer) answered(now time.Time, owesMore bool) {
	faded := float64(min(now.Sub(t.lastAnswer), maxFadeStep)) / float64(fadeTime)
	t.worstWait -= time.Duration(faded * float64(t.worstWait))
	if !t.owedSince.IsZero() {
		t.worstWait = max(t.worstWait, now.Sub(t.owedSince))
	}
	t.lastAnswer, t.owedSince = now, time.Time{}
	if owesMore {
		t.owedSince = now
	}
}

// awaitStall waits until the link has stalled, and reports false if ctx ends first.
func (l *Link) awaitStall(ctx context.Context) bool {
	for ctx.Err() == nil {
		switch left, owed := l.untilStall(); {
		case !owed:
			select {
			case <-l.stall.wake:
			case <-ctx.Done():
			}
		case left > 0:
			// The limit falls as quick answers come.
			notify.Sleep(ctx, min(left, minStall), nil)
		default:
			return true
		}
	}
	return false
}

func (l *Link) stalled() bool {
	left, owed := l.untilStall()
	return owed && left <= 0
}

// untilStall returns the time that the node has left to answer, if it owes an answer.
func (l *Link) untilStall() (left time.Duration, owed bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	t := &l.stall
	waited := time.Since(t.owedSince)
	// An answer stays owed for a while after its caller has given up, or calls with short
	// deadlines would never find a stall.
	if waited > dropAfter && !l.owesAnswer() {
		t.owedSince = time.Time{}
	}
	t.running = !t.owedSince.IsZero()
	return max(minStall, stallFactor*t.worstWait) - waited, t.running
}

// owesAnswer reports whether somebody waits for what the node should answer promptly. It needs
// l.mu held.
func (l *Link) owesAnswer() bool { return len(l.waiting) > len(l.queue) || l.promptHolds > 0 }
