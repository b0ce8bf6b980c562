package retry

import (
	"context"
	"crypto/rand"
	"sync"
	"time"

	"github.com/quorate-kv/quorate/internal/notify"
)

// The cluster remembers a write's result until a later write confirms it, or for five
// minutes. A client that stops writing confirms only what is worth a log entry.
const (
	clientIDBytes = 16
	// largeResultBytes is the size above which one result is worth confirming.
	largeResultBytes = 16 << 10
	// manyResults is how many small results are worth confirming as a client stops.
	manyResults = 64
	// confirmDelay gives an ordinary write the chance to do the confirming.
	confirmDelay = 100 * time.Millisecond
)

// IDs gives out the request ids of one client, and tracks which of its results the cluster
// still holds. It is safe for concurrent use.
type IDs struct {
	client  []byte
	overdue notify.Signal // wakes Confirm

	mu        sync.Mutex
	last      uint64 // the last sequence given out
	awaited   awaitedSet
	confirmed uint64 // the cluster has dropped the results up to this one
	large     uint64 // the last sequence with a large result
}

// NewIDs returns the table of a new client, whose id is random.
func NewIDs() *IDs {
	t := &IDs{client: make([]byte, clientIDBytes), overdue: notify.NewSignal()}
	_, _ = rand.Read(t.client) // never fails
	return t
}

// Begin starts a write. No later write confirms it before [Call.End].
func (t *IDs) Begin() Call {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.last++
	t.awaited.add(t.last)
	return Call{ids: t, sequence: t.last, lowestAwaited: t.lowestAwaited()}
}

func (t *IDs) end(c *Call, resultBytes int, succeeded bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.awaited.remove(c.sequence)
	if succeeded {
		t.confirmed = max(t.confirmed, c.lowestAwaited-1)
	}
	if resultBytes > largeResultBytes {
		t.large = max(t.large, c.sequence)
	}
	if t.confirmationDue() {
		t.overdue.Notify()
	}
}

// Confirm lets the cluster drop the large results that no ordinary write confirms, until ctx
// ends. For that it calls write, which must make a write of this client that changes nothing.
func (t *IDs) Confirm(ctx context.Context, write func(context.Context) error) {
	for {
		select {
		case <-t.overdue:
		case <-ctx.Done():
		}
		if !notify.Sleep(ctx, confirmDelay, nil) {
			return
		}
		t.mu.Lock()
		due := t.confirmationDue()
		t.mu.Unlock()
		if due && write(ctx) != nil {
			t.mu.Lock()
			t.large = 0 // the results are left to time out
			t.mu.Unlock()
		}
	}
}

// WorthConfirming reports whether a client that is about to stop should make one more write.
func (t *IDs) WorthConfirming() bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.large > t.confirmed || t.last-t.confirmed > manyResults
}

func (t *IDs) oldest() uint64 {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.lowestAwaited()
}

// The methods below need t.mu held.

func (t *IDs) lowestAwaited() uint64 {
	if lowest, ok := t.awaited.lowest(); ok {
		return lowest
	}
	return t.last + 1
}

// confirmationDue reports whether the cluster holds a large result, and a write that began
// now would confirm anything.
func (t *IDs) confirmationDue() bool {
	return t.large > t.confirmed && t.lowestAwaited()-1 > t.confirmed
}
