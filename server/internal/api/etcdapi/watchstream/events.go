package watchstream

import (
	"context"
	"time"

	"go.etcd.io/etcd/api/v3/etcdserverpb"
	"go.etcd.io/etcd/api/v3/mvccpb"
	"google.golang.org/protobuf/proto"
)

const (
	// notifyInterval is how long a watch with progress_notify is idle before it hears its revision.
	// kubeadm gives etcd the same.
	notifyInterval = 5 * time.Second
	// maxFragmentBytes bounds a fragment of more than one event.
	maxFragmentBytes = 3 << 19
	// eventFramingBytes is the most that a response adds to an event.
	eventFramingBytes = 5
)

// deliver sends an update, and lets its watch go on unless a part of it has to wait.
func (s *stream) deliver(ctx context.Context, u update) (err error) {
	w := u.from
	switch {
	case s.watches[w.id] != w: // it has been canceled
		return nil
	case u.err != nil:
		return s.end(ctx, w, u.err)
	}
	u, held := s.progress.holdBack(u)
	w.reached = u.revision
	if len(u.events) > 0 || w.req.ProgressNotify && w.reached >= w.start-1 && time.Since(w.lastSent) >= notifyInterval {
		w.lastSent, s.progress.latest = time.Now(), max(s.progress.latest, u.revision)
		err = s.sendEvents(w, u.events)
	}
	if w.reached >= s.progress.revision {
		delete(s.progress.awaited, w)
	}
	if !held {
		w.resume.Notify()
	}
	return err
}

func (s *stream) sendEvents(w *watch, events []*mvccpb.Event) error {
	header := s.source.Header(w.reached)
	for {
		n := len(events)
		if w.req.Fragment {
			n = fitting(events)
		}
		resp := &etcdserverpb.WatchResponse{Header: header, WatchId: w.id, Events: events[:n], Fragment: n < len(events)}
		if err := s.send(resp); err != nil || !resp.Fragment {
			return err
		}
		events = events[n:]
	}
}

// fitting returns how many of the events make the next fragment.
func fitting(events []*mvccpb.Event) int {
	size := 0
	for i, e := range events {
		if size += proto.Size(e) + eventFramingBytes; size > maxFragmentBytes && i > 0 {
			return i
		}
	}
	return len(events)
}
