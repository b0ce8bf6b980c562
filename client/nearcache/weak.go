package nearcache

import (
	"cmp"
	"context"
	"errors"
	"sync"
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/internal/notify"
)

// probeInterval is how often a weak cache asks how far the cluster has come.
const probeInterval = 250 * time.Millisecond

// weakProtocol keeps a weak cache's table up to date from a watch. A fill reads a version at
// or after the one that the watch began at, so any later change drops its line.
//
// A watch cannot tell how far its own node lags. So the cache also probes the cluster's
// version with linearizable reads, and is fresh as of each one that the watch has reached.
type weakProtocol struct {
	client       *client.Client
	config       Config
	table        *table
	subscription *subscription // only open changes it

	mu      sync.Mutex
	reached int64   // the version up to which every change has dropped its line
	fresh   instant // when the last probe that has been reached was sent
	pending *probe  // one that has not been reached yet
}

type probe struct {
	sent    instant
	version int64
}

func (w *weakProtocol) probe(ctx context.Context, sub *subscription) (probe, error) {
	sent := now()
	res, err := w.client.Get(ctx, cmp.Or(w.config.Prefix, "\x00"), linearizable, hooks.WithPin(&sub.pin))
	return probe{sent, res.ClusterVersion}, err
}

func (w *weakProtocol) open(ctx context.Context) error {
	sub := newSubscription(0, never)
	p, err := w.probe(ctx, sub)
	if err != nil {
		return err
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	w.subscription, w.reached, w.pending = sub, p.version, &p
	w.table.begin(w.subscription)
	w.settle()
	return nil
}

// serve goes on through any outage, until changes are lost or the cluster refuses.
func (w *weakProtocol) serve(ctx context.Context) error {
	ctx, cancel := w.subscription.within(ctx)
	var probing sync.WaitGroup
	defer probing.Wait()
	defer cancel()
	probing.Go(func() { w.keepProbing(ctx) })
	for {
		err := w.watch(ctx)
		if !errors.Is(err, client.ErrUnavailable) || errors.Is(err, client.ErrClosed) || !notify.Sleep(ctx, retryPause, nil) {
			return err
		}
	}
}

// watch drops the keys that change, until it fails.
func (w *weakProtocol) watch(ctx context.Context) (err error) {
	w.mu.Lock()
	req := client.WatchRequest{Keys: client.Prefix(w.config.Prefix), From: client.Since(w.reached), Progress: true}
	w.mu.Unlock()
	var res client.WatchResponse
	for res, err = range w.client.Watch(ctx, req, linearizable, hooks.WithPin(&w.subscription.pin)) {
		for _, event := range res.Events {
			w.table.invalidate(event.Key)
		}
		w.mu.Lock()
		w.reached = max(w.reached, res.Version)
		w.settle()
		w.mu.Unlock()
	}
	return err
}

func (w *weakProtocol) keepProbing(ctx context.Context) {
	for notify.Sleep(ctx, probeInterval, nil) {
		p, err := w.probe(ctx, w.subscription)
		w.mu.Lock()
		if err == nil && w.pending == nil { // a later one would keep moving out of reach
			w.pending = &p
			w.settle()
		}
		w.mu.Unlock()
	}
}

// settle takes in the pending probe if the watch has reached it. It needs w.mu held.
func (w *weakProtocol) settle() {
	if w.pending == nil || w.pending.version > w.reached {
		return
	}
	w.fresh, w.pending = w.pending.sent, nil
	if w.config.MaxStaleness > 0 {
		w.subscription.extend(w.fresh.add(w.config.MaxStaleness))
	}
}

func (w *weakProtocol) fetch(ctx context.Context, key string, sub *subscription) (client.GetResponse, *line, error) {
	sent := now()
	state, err := w.client.Get(ctx, key, linearizable, hooks.WithPin(&sub.pin))
	if err != nil {
		return state, nil, err
	}
	l := newLine(key, state, sent, sub)
	l.shared = true
	return state, l, nil
}

func (w *weakProtocol) staleness() time.Duration {
	w.mu.Lock()
	defer w.mu.Unlock()
	return -now().until(w.fresh)
}

func (*weakProtocol) close() error { return nil }
