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
	clerk := watchedWriter{d.newProcess(anywhere)}
	first, err := clerk.repeatUntilAnswered(ctx, func() history.Op { return clerk.change(ctx, kindPut, "first") })
	if err != nil {
		return err
	}
	group, ctx := errgroup.WithContext(ctx)
	for _, at := range d.places {
		w := newFollower(d, at)
		group.Go(func() error { return w.follow(ctx, first.Version-1) })
	}
	group.Go(func() error {
		d.runRoles(ctx, role{pace: 160 * time.Millisecond, step: func(ctx context.Context, p *process) {
			kind := []history.Kind{kindPut, kindPut, kindPutPair, kindDelete}[p.rng.IntN(4)]
			watchedWriter{p}.change(ctx, kind, fmt.Sprintf("k%d", p.rng.IntN(watchedKeys)))
		}})
		_, err := clerk.repeatUntilAnswered(ctx, func() history.Op { return clerk.change(ctx, kindPut, lastKey) })
		return err
	})
	return group.Wait()
}

// watchedWriter is a process that makes the changes.
type watchedWriter struct{ *process }

func (a watchedWriter) change(ctx context.Context, kind history.Kind, key string) history.Op {
	op := history.Op{Kind: kind, Key: key}
	if kind != kindDelete {
		op.Value = a.newValue()
	}
	return a.write(ctx, op, func(ctx context.Context, c *client.Client, op *history.Op) (err error) {
		if a.Via == ViaEtcd {
			op.Version, err = a.changeViaEtcd(ctx, *op)
		} else {
			op.Version, err = a.changeViaGRPC(ctx, c, *op)
		}
		return err
	})
}

// changeViaGRPC makes a change, and returns its version if it had an effect.
func (a watchedWriter) changeViaGRPC(ctx context.Context, c *client.Client, op history.Op) (int64, error) {
	var steps []client.Operation
	for _, key := range keysWritten(op) {
		if op.Kind == kindDelete {
			steps = append(steps, client.OpDelete(a.Prefix+key))
		} else {
			steps = append(steps, client.OpPut(a.Prefix+key, []byte(op.Value)))
		}
	}
	res, err := c.NewTransaction().Then(steps...).Commit(ctx)
	if err != nil || op.Kind == kindDelete && res.Results[0].Count == 0 {
		return 0, err
	}
	return res.ClusterVersion, nil
}

func keysWritten(op history.Op) []string {
	if op.Kind == kindPutPair {
		return []string{op.Key, op.Key + twinSuffix}
	}
	return []string{op.Key}
}

// follower records the changes after a version, up to the last.
type follower interface {
	follow(ctx context.Context, since int64) error
}

func newFollower(d *driver, at place) follower {
	if d.Via == ViaEtcd {
		return newEtcdWatcher(d, at)
	}
	return watcher{d.newProcess(at)}
}

// recordEvents records the events of a version, and reports whether they are the last.
func (p *process) recordEvents(node string, version int64, entries []history.Entry) (last bool) {
	now := p.Recorder.Now()
	p.record(history.Op{Kind: kindEvents, Node: node, Start: now, End: now, Version: version, Entries: entries}, nil)
	return slices.ContainsFunc(entries, func(e history.Entry) bool { return e.Key == lastKey })
}

// watcher is a process that follows the changes through the Go client.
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
			if errors.Is(err, client.ErrUnavailable) && w.rest(ctx, repeatPace, nil) {
				break
			} else if err != nil {
				return fmt.Errorf("a watcher got no further than version %d: %w", since, err)
			}
			if since = res.Version; w.recordEvents(node, res.Version, w.entriesOf(res)) {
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
