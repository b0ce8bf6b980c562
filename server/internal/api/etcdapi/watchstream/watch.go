package watchstream

import (
	"context"
	"slices"
	"time"

	"go.etcd.io/etcd/api/v3/etcdserverpb"
	"go.etcd.io/etcd/api/v3/mvccpb"
	"google.golang.org/protobuf/proto"

	"github.com/quorate-kv/quorate/internal/notify"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/admission"
	"github.com/quorate-kv/quorate/server/internal/api/etcdapi/translate"
)

const (
	// watchBytes is for a watch's goroutine, which the core leaves to its API to count.
	watchBytes = 12 << 10
	// eventBytes is what the structs of an event take.
	eventBytes = 256
	// maxRoomWait is how long a watch waits for room in the node's budget.
	maxRoomWait = 10 * time.Second
)

// watch is one watch of a stream.
type watch struct {
	id     int64
	req    *etcdserverpb.WatchCreateRequest
	start  int64 // the first revision that it wants
	cancel context.CancelFunc
	report notify.Signal // asks the core how far it has come
	resume notify.Signal // lets it go on after an update

	// These belong to the stream's goroutine.
	reached  int64 // it has been sent all events up to this revision
	lastSent time.Time
}

// update is whole revisions of a watch, or its end.
type update struct {
	from     *watch
	events   []*mvccpb.Event
	revision int64 // up to which there are no others
	err      error
}

// follow runs the watch in the core. It says on started whether that has accepted it, and passes on
// the updates from then on.
func (w *watch) follow(ctx context.Context, source Source, now int64, started chan<- error, updates chan<- update) {
	req := &pb.WatchRequest{
		Header: &pb.RequestHeader{Consistency: pb.Consistency_CONSISTENCY_EVENTUAL}, // this node has reached now
		Range:  translate.Keys(w.req.Key, w.req.RangeEnd), WithPrevious: w.req.PrevKv,
		Start: &pb.WatchRequest_Since{Since: min(w.start-1, now)},
	}
	pass := func(u update) error {
		select {
		case updates <- u:
		case <-ctx.Done():
		}
		select {
		case <-w.resume:
			return nil
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	// What the first revision replaced is gone if the one before is compacted. Kubernetes takes the
	// missing prev_kv as the sign that it has resumed too late.
	previousGone := w.req.PrevKv && w.start == source.OldestStart(ctx) && source.Compacted(ctx, w.req.Key, w.start-1)
	var events []*mvccpb.Event
	room := source.Hold(ctx)
	defer room.Release()
	err := source.Watch(ctx, req, w.report, func(resp *pb.WatchResponse) error {
		if started != nil {
			started <- nil
			started = nil
		}
		for _, e := range resp.Events {
			if !w.wants(e) {
				continue
			}
			event := translate.Event(e)
			if previousGone && e.Entry.Version == w.start {
				event.PrevKv = nil
			}
			events = append(events, event)
		}
		if !resp.Complete {
			return keep(ctx, &room, resp)
		}
		u := update{from: w, events: events, revision: resp.Header.Version}
		events = nil
		defer room.Release()
		return pass(u)
	})
	if started != nil {
		started <- err
	} else {
		_ = pass(update{from: w, err: err}) // it has ended either way
	}
}

// keep finds room for a part of a revision, which waits for the rest. A watch whose revision does
// not fit ends as if that had been compacted, which makes its client list the keys again.
func keep(ctx context.Context, room *admission.Hold, part *pb.WatchResponse) error {
	if len(part.Events) == 0 {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, maxRoomWait)
	defer cancel()
	if err := room.Await(ctx, proto.Size(part)+eventBytes*len(part.Events)); err != nil {
		return pb.Errorf(pb.ErrorCode_ERROR_CODE_COMPACTED, "%v", err)
	}
	return nil
}

func (w *watch) wants(e *pb.Event) bool {
	dropping := etcdserverpb.WatchCreateRequest_NODELETE
	if e.Type == pb.EventType_EVENT_TYPE_PUT {
		dropping = etcdserverpb.WatchCreateRequest_NOPUT
	}
	return e.Entry.Version >= w.start && !slices.Contains(w.req.Filters, dropping)
}
