package workload

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"go.etcd.io/etcd/api/v3/etcdserverpb"
	"go.etcd.io/etcd/api/v3/mvccpb"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/internal/notify"
	"github.com/quorate-kv/quorate/jepsen/internal/etcdclient"
	"github.com/quorate-kv/quorate/jepsen/internal/history"
)

const (
	watchesPerStream = 3
	// progressPace is the mean time between two progress requests on a stream.
	progressPace = 500 * time.Millisecond
	// resumePace is the mean time between two streams, in which the watches fall behind.
	resumePace = 100 * time.Millisecond
)

// changeViaEtcd makes one of the watch workload's changes, and returns its revision if it had an effect.
func (a watchedWriter) changeViaEtcd(ctx context.Context, op history.Op) (int64, error) {
	if op.Kind == kindDelete {
		deleted, err := a.etcdAPI().delete(ctx, a.Prefix+op.Key)
		return deleted.version, err
	}
	req := new(etcdserverpb.TxnRequest)
	for _, key := range keysWritten(op) {
		req.Success = append(req.Success, etcdPut(a.Prefix+key, op.Value))
	}
	resp, err := a.etcdAPI().txn(ctx, req)
	return resp.GetHeader().GetRevision(), err
}

// etcdWatcher has several watches of all the changes on one stream. Each is recorded as a
// process of its own.
type etcdWatcher struct {
	*process
	node    Node                // that has the stream
	watches []*etcdclient.Watch // those that have yet to hear the last change
}

func newEtcdWatcher(d *driver, at place) *etcdWatcher {
	w := &etcdWatcher{process: d.newProcess(at)}
	for range watchesPerStream {
		watch, p := &etcdclient.Watch{Prefix: d.Prefix}, d.newProcess(at)
		watch.Hear = func(revision int64, events []*mvccpb.Event) {
			if p.recordEvents(w.node.Name, revision, w.entriesOf(events)) {
				// A copy, since the stream may still be reading the old list.
				w.watches = slices.DeleteFunc(slices.Clone(w.watches), func(other *etcdclient.Watch) bool { return other == watch })
			}
		}
		w.watches = append(w.watches, watch)
	}
	return w
}

// follow records the changes after a revision, up to the last. It moves to any node when its
// stream fails, and often right after a progress notice, which is all that it then resumes from.
func (w *etcdWatcher) follow(ctx context.Context, since int64) error {
	for _, watch := range w.watches {
		watch.Since = since
	}
	for {
		err := w.stream(ctx)
		if len(w.watches) == 0 {
			return nil
		}
		if err != nil && !errors.Is(err, client.ErrUnavailable) || !w.rest(ctx, w.TimeScale.rest(resumePace), nil) {
			return fmt.Errorf("a watcher got no further than revision %d: %w", w.watches[0].Since, errors.Join(err, ctx.Err()))
		}
		w.moveToAnyNode()
	}
}

// stream follows the changes on one node, until it is done, fails or chooses to leave.
func (w *etcdWatcher) stream(ctx context.Context) error {
	var asking sync.WaitGroup
	defer asking.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	w.node = w.nextNode()
	stream, err := w.etcd.Watch(ctx, w.node.Etcd, w.watches)
	if err != nil {
		return err
	}
	if w.rng.IntN(2) == 0 {
		stream.RequestProgress() // while the watches are still behind
	}
	pause := w.TimeScale.rest(progressPace/2 + w.around(progressPace/2))
	asking.Go(func() {
		for notify.Sleep(ctx, pause, nil) {
			stream.RequestProgress()
		}
	})
	for len(w.watches) > 0 {
		if notice, err := stream.Receive(); err != nil || notice && w.rng.IntN(3) == 0 {
			return err
		}
	}
	return nil
}

func (w *etcdWatcher) entriesOf(events []*mvccpb.Event) []history.Entry {
	entries := make([]history.Entry, len(events))
	for i, e := range events {
		entries[i] = history.Entry{
			Key: strings.TrimPrefix(string(e.Kv.GetKey()), w.Prefix), Found: e.Type == mvccpb.Event_PUT,
			Value: string(e.Kv.GetValue()), Version: e.Kv.GetModRevision(), Previous: e.PrevKv.GetModRevision(),
		}
	}
	return entries
}
