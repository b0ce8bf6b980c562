package invoke

import (
	"context"
	"sync"
	"time"

	"github.com/quorate-kv/quorate/client/internal/affinity"
	"github.com/quorate-kv/quorate/client/internal/transport"
	"github.com/quorate-kv/quorate/internal/retry"
)

// closeTimeout bounds the write with which Close confirms results.
const closeTimeout = 500 * time.Millisecond

// Invoker makes the calls of one client. It is safe for concurrent use.
type Invoker struct {
	endpoints  []string // for messages
	router     *transport.Router
	clusters   affinity.Tracker
	ids        *retry.IDs
	confirming sync.Once // starts ids.Confirm, so that a client that only reads runs none
	slots      *slots

	ctx        context.Context // ends with Close
	cancel     context.CancelFunc
	mu         sync.Mutex // orders Go and Close
	goroutines sync.WaitGroup
}

// New returns an invoker that connects at its first call.
func New(config transport.Config) *Invoker {
	inv := &Invoker{
		endpoints: config.Endpoints,
		router:    transport.NewRouter(config),
		ids:       retry.NewIDs(),
		slots:     newSlots(),
	}
	inv.ctx, inv.cancel = context.WithCancel(context.Background())
	return inv
}

// Epoch returns the client's time with the cluster that it talked to last, or nil.
func (inv *Invoker) Epoch() *affinity.Epoch { return inv.clusters.Current() }

// Context returns a context that ends with Close.
func (inv *Invoker) Context() context.Context { return inv.ctx }

// Go runs f in a goroutine that Close waits for, and reports true, unless the invoker is closed.
func (inv *Invoker) Go(f func()) bool {
	inv.mu.Lock()
	defer inv.mu.Unlock()
	if inv.ctx.Err() != nil {
		return false
	}
	inv.goroutines.Go(f)
	return true
}

// Close ends the calls under way, and waits for the goroutines. It may be called any number
// of times, also concurrently.
func (inv *Invoker) Close() {
	if inv.ids.WorthConfirming() {
		ctx, cancel := context.WithTimeout(inv.ctx, closeTimeout)
		defer cancel()
		_ = inv.confirm(ctx) // failing that, the results time out
	}
	inv.mu.Lock()
	inv.cancel()
	inv.mu.Unlock()
	inv.router.Close()
	inv.goroutines.Wait()
}
