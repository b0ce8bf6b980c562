package nearcache

import (
	"sync"

	"github.com/quorate-kv/quorate/client"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// table has a cache's lines and the fills and writes under way, and makes every change
// of state. It does no I/O.
type table struct {
	mu           sync.Mutex
	lines        lines
	subscription *subscription    // nil while nothing can be cached
	closed       bool             // no subscription begins any more
	fills        map[string]*fill // one a key, so that the leader lists the grant that is kept
	begun        uint64           // how many fills there have been
	writes       map[string]int   // of this cache, under way
	released     releases
	counts       Stats // but for the hits, and what follows from the lines
}

// fill is one read of a key from the cluster.
type fill struct {
	key          string
	number       uint64
	subscription *subscription // nil if it can get no line

	// The table's lock guards these.
	invalidated bool // its line must not be kept
	shared      bool

	done      chan struct{} // closed once the rest is set
	state     client.GetResponse
	err       error
	abandoned bool // the error is only that its caller gave up
}

func newTable(maxBytes int) *table {
	return &table{lines: lines{maxBytes: maxBytes}, fills: map[string]*fill{}, writes: map[string]int{}}
}

// hit returns the line of a key if it is good, and the time. The clock is read last, so
// the line was good at the moment it was found.
func (t *table) hit(key string) (*line, instant) {
	l := t.lines.get(key)
	if l == nil {
		return nil, instant{}
	}
	at := now()
	if !l.goodAt(at) {
		return nil, at
	}
	if !l.used.Load() { // a store would take the memory from the other cores
		l.used.Store(true)
	}
	return l, at
}

// join returns the fill under way for a key, or begins one, which the caller must then
// finish. It returns nil if the key has a good line by now.
func (t *table) join(key string) (f *fill, mine bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if f := t.fills[key]; f != nil {
		return f, false
	}
	if l, _ := t.hit(key); l != nil {
		return nil, false
	}
	t.released.add(t.lines.remove(key))
	t.begun++
	f = &fill{key: key, number: t.begun, done: make(chan struct{})}
	if t.writes[key] == 0 {
		f.subscription = t.subscription
	}
	t.fills[key] = f
	return f, true
}

// lastFill returns a number that every fill that begins later exceeds.
func (t *table) lastFill() uint64 {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.begun
}

// finish ends a fill, and keeps its line, if it has one and nothing has invalidated it.
func (t *table) finish(f *fill, l *line) {
	t.mu.Lock()
	defer t.mu.Unlock()
	defer close(f.done)
	delete(t.fills, f.key)
	switch {
	case l == nil || l.subscription != t.subscription:
	case f.invalidated || l.size() > t.lines.maxBytes:
		t.released.add(l)
	default:
		for t.lines.bytes+l.size() > t.lines.maxBytes {
			t.released.add(t.lines.evict())
			t.counts.Evictions++
		}
		l.shared = l.shared || f.shared
		t.lines.add(l)
	}
}

// beginWrite makes a key Modified until endWrite, and returns the line that it had, or nil.
func (t *table) beginWrite(key string) *line {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.writes[key]++
	return t.take(key)
}

// endWrite takes the line that beginWrite returned if the leader may still list it.
func (t *table) endWrite(key string, listed *line) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.writes[key]--; t.writes[key] == 0 {
		delete(t.writes, key)
	}
	t.released.add(listed)
}

// invalidate drops a key that somebody is changing.
func (t *table) invalidate(key string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.take(key) != nil {
		t.counts.Invalidations++
	}
}

// applyNotices acts on the leader's notices. Once it has returned, they may be answered.
func (t *table) applyNotices(notices *pb.PollCacheResponse) {
	for _, key := range notices.GetDrop() {
		t.invalidate(string(key))
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if notices.GetDropAll() {
		t.counts.Invalidations += int64(t.lines.queue.Len())
		t.takeAll()
	}
	for _, key := range notices.GetShared() {
		if l := t.lines.get(string(key)); l != nil {
			l.shared = true
		} else if f := t.fills[string(key)]; f != nil {
			f.shared = true
		}
	}
	t.counts.Peers = int(notices.GetPeers())
}

// begin drops all that the last subscription had, and starts the next, or none if that is nil.
func (t *table) begin(next *subscription) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.takeAll()
	t.subscription, t.released, t.counts.Peers = nil, releases{}, 0
	if !t.closed {
		t.subscription = next
	}
}

// close ends all hits, for good.
func (t *table) close() {
	t.mu.Lock()
	t.closed = true
	t.mu.Unlock()
	t.begin(nil)
}

// nextReleased returns grants to give back with a poll.
func (t *table) nextReleased() []*pb.CacheLine {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.released.next()
}

// take removes a key's line and invalidates its fill. It needs t.mu held.
func (t *table) take(key string) *line {
	if f := t.fills[key]; f != nil {
		f.invalidated = true
	}
	return t.lines.remove(key)
}

// takeAll needs t.mu held.
func (t *table) takeAll() {
	for _, f := range t.fills {
		f.invalidated = true
	}
	t.lines.clear()
}
