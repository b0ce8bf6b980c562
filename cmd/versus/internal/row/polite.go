package row

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/quorate-kv/quorate/cmd/internal/load"
	"github.com/quorate-kv/quorate/cmd/versus/internal/cluster"
	"github.com/quorate-kv/quorate/cmd/versus/internal/dataset"
)

// politeTTL is the length of a polite client's lease.
const politeTTL = 5 * time.Second

// politePlan starts a call every 25 ms, whether or not earlier ones hang.
var politePlan = load.Plan{Rate: 40, Timeout: 10 * time.Second, Callers: 512}

// polite is a client that asks for little: small puts and gets in turn, and a lease.
type polite struct {
	name     string
	endpoint cluster.Endpoint
	// ownHistory says that it is in a tenant of its own, so that nobody may trim its history.
	ownHistory bool

	store     cluster.Store
	leaseLost func() bool
	tally     load.Tally

	mu      sync.Mutex
	longest time.Duration // of all calls, also those that failed
}

func (p *polite) key(purpose string) string { return cluster.KeyPrefix + p.name + "/" + purpose }

// prepare connects, and takes the lease.
func (p *polite) prepare(ctx context.Context, r *round) (err error) {
	if p.store, err = r.connectAs(p.endpoint); err != nil {
		return err
	}
	return cluster.Retry(ctx, func(ctx context.Context) (err error) { // the greedy client's data may still be settling
		var lease cluster.Lease
		if lease, p.leaseLost, err = p.store.KeepLease(ctx, politeTTL); err != nil {
			return err
		}
		return p.store.PutAll(ctx, map[string][]byte{p.key("leased"): dataset.Filler}, lease)
	})
}

// runPolite has clients make their calls. stop waits for the last answers.
func runPolite(ctx context.Context, clients []*polite) (stop func()) {
	ctx, cancel := context.WithCancel(ctx)
	var running sync.WaitGroup
	for _, p := range clients {
		running.Go(func() { politePlan.Run(ctx, &p.tally, p.call) })
	}
	return func() {
		cancel()
		running.Wait()
	}
}

func (p *polite) call(ctx context.Context, turn load.Turn) (err error) {
	if turn.Number%2 == 0 {
		err = p.store.Put(ctx, p.key("small"), dataset.ValueOf(turn.Number, dataset.SmallBytes))
	} else {
		_, _, err = p.store.Get(ctx, p.key("small"))
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.longest = max(p.longest, time.Since(turn.Due))
	return err
}

// harm is what a polite client has suffered.
type harm struct {
	wait     time.Duration
	failed   int64
	firstErr error
	lost     error // why the lease counts as lost
}

// harm is for after the client has stopped. Its lease is kept only if both it and the cluster say so.
func (p *polite) harm(ctx context.Context) harm {
	h := harm{wait: p.longest}
	h.failed, h.firstErr = p.tally.Failed()
	ctx, cancel := context.WithTimeout(ctx, politePlan.Timeout)
	defer cancel()
	value, version, err := p.store.Get(ctx, p.key("leased"))
	switch {
	case err != nil:
		h.lost = err
	case value == nil:
		h.lost = errors.New("it expired")
	case p.leaseLost():
		h.lost = errors.New("it was not renewed in time")
	}
	if p.ownHistory && value != nil {
		if _, err := cluster.QuorateClient(p.store).GetAt(ctx, p.key("leased"), version); err != nil {
			h.failed, h.firstErr = h.failed+1, cmp.Or(h.firstErr, err)
		}
	}
	return h
}

func (h harm) String() string {
	text := fmt.Sprint("waited up to ", h.wait.Round(time.Millisecond))
	if h.failed > 0 {
		text += fmt.Sprintf("; %d calls failed, the first with: %v", h.failed, h.firstErr)
	}
	if h.lost != nil {
		text += fmt.Sprint("; it lost its lease: ", h.lost)
	}
	return text
}
