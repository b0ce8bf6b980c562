package nearcache

import (
	"cmp"
	"context"
	"errors"
	"sync"
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/client/internal/pause"
)

// probeInterval is how often a weak cache asks how far the cluster has come.
const probeInterval = 250 * time.Millisecond

// follower keeps a weak cache's table up to date from a watch. A fill reads a version at
// or after the one that the watch began at, so any later change drops its line.
//
// A watch cannot tell how far its own node lags. So the follower also probes the cluster's
// version with linearizable reads, and is fresh as of each one that the watch has reached.
type follower struct {
	client *client.Client
	config Config
	table  *table

	mu      sync.Mutex
	tenure  *tenure
	reached int64   // the version up to which every change has dropped its line
	fresh   instant // when the last probe that has been reached was sent
	pending *probe  // one that has not been reached yet
}

type probe struct {
	sent    instant
	version int64
}

func (f *follower) probe(ctx context.Context) (probe, error) {
	sent := now()
	res, err := f.client.Get(ctx, cmp.Or(f.config.Prefix, "\x00"), linearizable)
	return probe{sent, res.ClusterVersion}, err
}

func (f *follower) open(ctx context.Context) error {
	p, err := f.probe(ctx)
	if err != nil {
		return err
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.tenure, f.reached, f.pending = newTenure(0, never), p.version, &p
	f.table.begin(f.tenure)
	f.settle()
	return nil
}

// serve goes on through any outage, until changes are lost or the cluster refuses.
func (f *follower) serve(ctx context.Context) error {
	ctx, cancel := context.WithCancel(ctx)
	var probing sync.WaitGroup
	defer probing.Wait()
	defer cancel()
	probing.Go(func() { f.keepProbing(ctx) })
	for {
		err := f.watch(ctx)
		if !errors.Is(err, client.ErrUnavailable) || errors.Is(err, client.ErrClosed) || !pause.For(ctx, retryPause) {
			return err
		}
	}
}

// watch drops the keys that change, until it fails.
func (f *follower) watch(ctx context.Context) (err error) {
	f.mu.Lock()
	req := client.WatchRequest{Keys: client.Prefix(f.config.Prefix), From: client.Since(f.reached), Progress: true}
	f.mu.Unlock()
	var res client.WatchResponse
	for res, err = range f.client.Watch(ctx, req, linearizable) {
		for _, event := range res.Events {
			f.table.invalidate(event.Key)
		}
		f.mu.Lock()
		f.reached = max(f.reached, res.Version)
		f.settle()
		f.mu.Unlock()
	}
	return err
}

func (f *follower) keepProbing(ctx context.Context) {
	for pause.For(ctx, probeInterval) {
		p, err := f.probe(ctx)
		f.mu.Lock()
		if err == nil && f.pending == nil { // a later one would keep moving out of reach
			f.pending = &p
			f.settle()
		}
		f.mu.Unlock()
	}
}

// settle takes in the pending probe if the watch has reached it. It needs f.mu held.
func (f *follower) settle() {
	if f.pending == nil || f.pending.version > f.reached {
		return
	}
	f.fresh, f.pending = f.pending.sent, nil
	if f.config.MaxStaleness > 0 {
		f.tenure.extend(f.fresh.add(f.config.MaxStaleness))
	}
}

func (f *follower) fetch(ctx context.Context, key string, t *tenure) (client.GetResponse, *line, error) {
	sent := now()
	state, err := f.client.Get(ctx, key, linearizable)
	if err != nil {
		return state, nil, err
	}
	l := newLine(key, state, sent, t)
	l.shared = true
	return state, l, nil
}

func (f *follower) staleness() time.Duration {
	f.mu.Lock()
	defer f.mu.Unlock()
	return -now().until(f.fresh)
}

func (*follower) close() error { return nil }
