package watch

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/quorate-kv/quorate/fsm"
	"github.com/quorate-kv/quorate/internal/notify"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/apierror"
)

// contactInterval is how often a node with watchers makes sure that it is not cut off.
const contactInterval = 500 * time.Millisecond

// Store is the part of raftstore.Store that a Hub uses.
type Store interface {
	Applied() (uint64, <-chan struct{})
	Sync(ctx context.Context) (int64, error)
	Synced(maxAge time.Duration) bool
}

// Hub walks history once for all watchers, and wakes those whose keys changed. The
// others need neither wake nor look at history.
type Hub struct {
	machine  *fsm.Machine
	joined   notify.Signal // tells dispatch of a first subscription
	stopping <-chan struct{}
	watchers atomic.Int64

	mu      sync.Mutex
	feeds   map[int64]*feed // of the tenants that have watchers
	seen    int64           // the version at which it last asked which tenants had changed
	behind  []int64         // the tenants whose feeds had not reached that when it last walked
	changes []changedRange  // the buffer of advance
}

// feed is the hub's place in one tenant's history, and that tenant's watchers.
type feed struct {
	tenant   int64
	keyspace fsm.Keyspace
	mark     fsm.Mark // how far the hub has walked
	behind   bool     // it is in Hub.behind
	index    rangeIndex
}

// changedRange is a change to one key, or to some of those from first to last.
type changedRange struct {
	first, last string
	version     int64
}

// subscription is a watcher's tie to the hub.
type subscription struct {
	feed       *feed
	start, end string
	wake       notify.Signal
	cutOff     chan error

	// Guarded by the hub. Of the versions after since, as far as the hub has walked,
	// first and last are the lowest and highest that changed a key in range, or 0.
	since, first, last int64
}

// news tells a watcher where to look.
type news struct {
	quietAfter, quietUntil int64 // none of its keys changed in (quietAfter, quietUntil]
	through                int64 // it must have read history up to here before it sleeps
}

// NewHub returns the Hub of a machine's history. Its watches end once stopping is closed.
func NewHub(machine *fsm.Machine, stopping <-chan struct{}) *Hub {
	return &Hub{machine: machine, joined: notify.NewSignal(), stopping: stopping, feeds: map[int64]*feed{}}
}

// Watchers returns how many watchers follow history now.
func (h *Hub) Watchers() int64 { return h.watchers.Load() }

// Run serves the watchers until ctx ends. The store must be the one that applies its log to the machine.
func (h *Hub) Run(ctx context.Context, store Store) {
	var supervising sync.WaitGroup
	defer supervising.Wait()
	supervising.Go(func() { h.supervise(ctx, store) })
	h.dispatch(ctx, store)
}

func (h *Hub) subscribe(tenant int64, keys *pb.KeyRange) *subscription {
	h.mu.Lock()
	defer h.mu.Unlock()
	f := h.feeds[tenant]
	if f == nil {
		_, version := h.machine.Position()
		if len(h.feeds) == 0 {
			h.seen = version
			h.joined.Notify()
		}
		f = &feed{tenant: tenant, keyspace: h.machine.Keyspace(tenant), mark: fsm.Mark{Version: version}, index: newRangeIndex()}
		h.feeds[tenant] = f
	}
	sub := &subscription{
		feed: f, start: string(keys.GetStart()), end: string(keys.GetEnd()), since: f.mark.Version,
		wake: notify.NewSignal(), cutOff: make(chan error, 1),
	}
	if f.mark.N > 0 {
		sub.touch(f.mark.Version + 1) // part of that version went by before it came
	}
	f.index.add(sub)
	h.watchers.Add(1)
	return sub
}

func (h *Hub) unsubscribe(sub *subscription) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if sub.feed.index.remove(sub); sub.feed.index.empty() {
		delete(h.feeds, sub.feed.tenant)
	}
	h.watchers.Add(-1)
}

// collect returns what the hub has seen since the last call.
func (h *Hub) collect(sub *subscription) news {
	h.mu.Lock()
	defer h.mu.Unlock()
	f := sub.feed
	if !f.behind && f.mark.Version < h.seen { // the versions in between are other tenants'
		f.mark = fsm.Mark{Version: h.seen}
	}
	n := news{quietAfter: sub.since, quietUntil: f.mark.Version, through: max(f.mark.Version, sub.last)}
	if sub.first != 0 {
		n.quietUntil = sub.first - 1
	}
	sub.since, sub.first, sub.last = f.mark.Version, 0, 0
	return n
}

func (s *subscription) touch(version int64) {
	if s.first == 0 {
		s.first = version
	}
	s.last = version
	s.wake.Notify()
}

// dispatch follows the state machine until ctx ends. Without watchers it sleeps.
func (h *Hub) dispatch(ctx context.Context, store Store) {
	for ctx.Err() == nil {
		_, applied := store.Applied()
		more, watched := h.walk()
		if more {
			continue
		}
		if !watched {
			applied = nil
		}
		select {
		case <-applied:
		case <-h.joined:
		case <-ctx.Done():
		}
	}
}

// walk goes through a bounded part of the history of each watched tenant that has changed, so that
// none waits for another's backlog. The rest cost nothing.
func (h *Hub) walk() (more, watched bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if len(h.feeds) == 0 {
		return false, false
	}
	h.behind, h.seen = h.machine.ChangedTenants(h.behind, h.seen)
	slices.Sort(h.behind)
	h.behind = slices.DeleteFunc(slices.Compact(h.behind), func(tenant int64) bool {
		f := h.feeds[tenant]
		if f == nil {
			return true
		}
		h.advance(f)
		f.behind = f.mark.Version < h.seen
		return !f.behind
	})
	return len(h.behind) > 0, true
}

// advance goes through a bounded part of one tenant's history.
func (h *Hub) advance(f *feed) {
	// Writes wait while history is read, so the watchers, however many, are woken after.
	next, ok := f.keyspace.ChangedRanges(f.mark, func(first, last string, version int64) {
		h.changes = append(h.changes, changedRange{first, last, version})
	})
	for _, change := range h.changes {
		for sub := range f.index.reaching(change.first, change.last) {
			sub.touch(change.version)
		}
	}
	h.changes = slices.Delete(h.changes, 0, len(h.changes))
	if !ok { // history was trimmed or replaced under the hub: all must look for themselves
		for sub := range f.index.all() {
			sub.touch(f.mark.Version + 1)
		}
		_, version := h.machine.Position()
		next = fsm.Mark{Version: version}
	}
	f.mark = next
}

// supervise ends the watches of a node that cannot keep up with the cluster. Their
// silence would pass for a lack of changes.
func (h *Hub) supervise(ctx context.Context, store Store) {
	ticker := time.NewTicker(contactInterval)
	defer ticker.Stop()
	for {
		select {
		case <-ticker.C:
		case <-ctx.Done():
			return
		}
		if h.Watchers() == 0 || store.Synced(contactInterval) {
			continue
		}
		if _, err := store.Sync(ctx); err != nil {
			h.cutOff(apierror.FromRead(err))
		}
	}
}

func (h *Hub) cutOff(err error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, f := range h.feeds {
		for sub := range f.index.all() {
			select {
			case sub.cutOff <- err:
			default:
			}
		}
	}
}
