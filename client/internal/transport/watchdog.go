package transport

import (
	"context"
	"time"
)

const (
	// tick is how often the watchdog looks. Silence is counted in ticks, so that
	// a pause of this process is not blamed on the node.
	tick = 125 * time.Millisecond
	// pingAfter is the silence after which a node is asked for a sign of life,
	// and dropAfter the one after which it is given up. A silent leader is usually
	// left sooner, for its successor.
	pingAfter = 250 * time.Millisecond
	dropAfter = time.Second
	// heartbeat is added to both while no call waits, since an idle watch hears
	// from its node that often unasked.
	heartbeat = time.Second
	// slowUploadBytesPerSecond is the speed that an attempt with SlowUpload allows for. A
	// ping cannot overtake a large call, so the node is silent until that is through.
	slowUploadBytesPerSecond = 64 << 10
	// sweepTicks is how many ticks pass between looks for overdue calls.
	sweepTicks = 8
)

// watch ends the link when the node owes an answer and stays silent. It sleeps
// while the link is idle.
func (l *Link) watch(ctx context.Context) {
	for {
		select {
		case <-l.wakeWatchdog:
			l.watchUntilIdle(ctx)
		case <-ctx.Done():
			return
		}
	}
}

func (l *Link) watchUntilIdle(ctx context.Context) {
	ticker := time.NewTicker(tick)
	defer ticker.Stop()
	var (
		silence time.Duration
		pinged  bool
		seen    = l.conn.socket.bytesRead.Load()
	)
	for ticks := 1; ; ticks++ {
		select {
		case <-ticker.C:
		case <-ctx.Done():
			return
		}
		if ticks%sweepTicks == 0 {
			l.failOverdue()
		}
		// Only a sign of life ends the watch. Callers that give up do not, or
		// calls with short deadlines would stay with a dead node for ever.
		if read := l.conn.socket.bytesRead.Load(); read != seen {
			seen, silence, pinged = read, 0, false
			if l.unwatchIfIdle() {
				return
			}
			continue
		}
		silence += tick
		switch excess := silence - l.allowance(); {
		case excess >= dropAfter && pinged:
			l.end(failure(l.Address(), ErrSilent))
			return
		case excess >= pingAfter && !pinged:
			pinged = true
			l.ping()
		}
	}
}

func (l *Link) unwatchIfIdle() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.watched = !l.idle()
	return !l.watched
}

// allowance returns how much longer than usual the node may be silent.
func (l *Link) allowance() time.Duration {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.waiting) == 0 && l.holds > 0 {
		return heartbeat
	}
	var upload time.Duration
	for _, p := range l.waiting {
		if p.slowUpload {
			upload += time.Duration(len(p.encoded)) * time.Second / slowUploadBytesPerSecond
		}
	}
	return upload
}

func (l *Link) ping() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.pingDue = true
	l.wakeSender.Notify()
}

func (l *Link) failOverdue() {
	l.mu.Lock()
	defer l.mu.Unlock()
	now := time.Now()
	for _, p := range l.waiting {
		if now.After(p.deadline) {
			l.fail(p, failure(l.Address(), ErrSilent))
		}
	}
}
