package workload

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/jepsen/internal/history"
)

// watch changes a few keys while a watcher follows them through each node. All
// must see the same changes, in order, with every answered write once and whole.
var watch = Workload{Name: "watch", drive: driveWatch, check: checkWatch}

const (
	// kindPutPair writes its key and that key's twin in one transaction.
	kindPutPair history.Kind = "put pair"
	// kindEvents is one command's events as a watcher got them.
	kindEvents history.Kind = "events"

	watchedKeys = 4
	twinSuffix  = "'"
	// lastKey is written after all others, and tells the watchers to stop.
	lastKey = "last"
)

func driveWatch(ctx context.Context, d *driver) error {
	clerk := author{d.newProcess(anywhere)}
	first, err := clerk.insist(ctx, func() history.Op { return clerk.change(ctx, kindPut, "first") })
	if err != nil {
		return err
	}
	group, ctx := errgroup.WithContext(ctx)
	for _, at := range d.places {
		w := watcher{d.newProcess(at)}
		group.Go(func() error { return w.follow(ctx, first.Version-1) })
	}
	group.Go(func() error {
		d.play(ctx, role{pace: 160 * time.Millisecond, step: func(ctx context.Context, p *process) {
			kind := []history.Kind{kindPut, kindPut, kindPutPair, kindDelete}[p.rng.IntN(4)]
			author{p}.change(ctx, kind, fmt.Sprintf("k%d", p.rng.IntN(watchedKeys)))
		}})
		_, err := clerk.insist(ctx, func() history.Op { return clerk.change(ctx, kindPut, lastKey) })
		return err
	})
	return group.Wait()
}

// author is a process that makes the changes.
type author struct{ *process }

func (a author) change(ctx context.Context, kind history.Kind, key string) history.Op {
	op, steps := history.Op{Kind: kind, Key: key}, []client.Operation{client.OpDelete(a.Prefix + key)}
	if kind != kindDelete {
		op.Value, steps = a.newValue(), nil
		for _, key := range keysWritten(op) {
			steps = append(steps, client.OpPut(a.Prefix+key, []byte(op.Value)))
		}
	}
	return a.write(ctx, op, func(ctx context.Context, c *client.Client, op *history.Op) error {
		res, err := c.NewTransaction().Then(steps...).Commit(ctx)
		if err == nil && (kind != kindDelete || res.Results[0].Count > 0) {
			op.Version = res.ClusterVersion
		}
		return err
	})
}

func keysWritten(op history.Op) []string {
	if op.Kind == kindPutPair {
		return []string{op.Key, op.Key + twinSuffix}
	}
	return []string{op.Key}
}

// watcher is a process that follows the changes.
type watcher struct{ *process }

// follow records the changes after a version, up to the last. Whenever the client
// reports that it has lost touch, it starts again as the client's manual says.
func (w watcher) follow(ctx context.Context, since int64) error {
	for {
		c, node, err := w.clients.at(w.at)
		if err != nil {
			return err
		}
		req := client.WatchRequest{Keys: client.Prefix(w.Prefix), From: client.Since(since), WithPrevious: true}
		for res, err := range c.Watch(ctx, req) {
			if errors.Is(err, client.ErrUnavailable) && w.rest(ctx, insistPace, nil) {
				break
			} else if err != nil {
				return fmt.Errorf("a watcher got no further than version %d: %w", since, err)
			}
			now := w.Recorder.Now()
			op := w.record(history.Op{Kind: kindEvents, Node: node, Start: now, End: now, Version: res.Version, Entries: w.entriesOf(res)}, nil)
			if since = res.Version; slices.ContainsFunc(op.Entries, func(e history.Entry) bool { return e.Key == lastKey }) {
				return nil
			}
		}
	}
}

func (w watcher) entriesOf(res client.WatchResponse) []history.Entry {
	entries := make([]history.Entry, len(res.Events))
	for i, e := range res.Events {
		entries[i] = history.Entry{Key: strings.TrimPrefix(e.Key, w.Prefix), Found: e.Type == client.EventPut, Value: string(e.Value), Version: e.Version}
		if e.Previous != nil {
			entries[i].Previous = e.Previous.Version
		}
	}
	return entries
}
