package watchstream

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"io"
	"slices"
	"sync"
	"time"

	"go.etcd.io/etcd/api/v3/etcdserverpb"
	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"

	"github.com/quorate-kv/quorate/internal/notify"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/admission"
	"github.com/quorate-kv/quorate/server/internal/apierror"
)

// noWatch is the id in a response that is about no one watch.
const noWatch = -1

// Source is the node behind a stream.
type Source interface {
	// Sync waits until the node has every acknowledged write, and returns its revision.
	Sync(ctx context.Context) (int64, error)
	// Header returns the header of a response at a revision.
	Header(revision int64) *etcdserverpb.ResponseHeader
	// Revision returns the node's revision as it is.
	Revision() int64
	// OldestStart returns the lowest revision from which the caller can watch.
	OldestStart(ctx context.Context) int64
	// Compacted reports whether a revision is too old for a key to be read at it.
	Compacted(ctx context.Context, key []byte, revision int64) bool
	// Watch is the core's. It says how far it has come whenever it is asked to report.
	Watch(ctx context.Context, req *pb.WatchRequest, report <-chan struct{}, send func(*pb.WatchResponse) error) error
	// Hold returns an empty Hold of the caller.
	Hold(ctx context.Context) admission.Hold
	// Explain words a refusal as etcd would.
	Explain(ctx context.Context, refusal error) string
	// Draining is closed when the node stops.
	Draining() <-chan struct{}
}

// Client is the other end of a stream.
type Client struct {
	Requests <-chan *etcdserverpb.WatchRequest
	// Ended gives the error that follows the last request.
	Ended <-chan error
	Send  func(*etcdserverpb.WatchResponse) error
}

type stream struct {
	source Source
	send   func(*etcdserverpb.WatchResponse) error

	watches   map[int64]*watch
	nextID    int64
	updates   chan update
	following sync.WaitGroup
	progress  progress
}

// Serve answers a client until ctx ends, or the node cannot go on.
func Serve(ctx context.Context, source Source, client Client) (err error) {
	s := &stream{source: source, send: client.Send, watches: map[int64]*watch{}, updates: make(chan update)}
	defer s.following.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	for err == nil {
		select {
		case req := <-client.Requests:
			err = s.handle(ctx, req)
		case u := <-s.updates:
			err = s.deliver(ctx, u)
		case <-s.progress.overdue:
			err = s.endProgress(ctx)
		case err = <-client.Ended:
			if errors.Is(err, io.EOF) {
				err = nil
			}
		case <-source.Draining():
			err = apierror.Stopping()
		case <-ctx.Done():
			err = ctx.Err()
		}
		if err == nil {
			err = s.answerProgress(ctx)
		}
	}
	return err
}

// handle ignores a request that it does not know, or that names no watch, as etcd does.
func (s *stream) handle(ctx context.Context, req *etcdserverpb.WatchRequest) error {
	switch kind := req.RequestUnion.(type) {
	case *etcdserverpb.WatchRequest_CreateRequest:
		return s.create(ctx, kind.CreateRequest)
	case *etcdserverpb.WatchRequest_CancelRequest:
		if w := s.watches[kind.CancelRequest.WatchId]; w != nil {
			s.remove(w)
			return s.send(&etcdserverpb.WatchResponse{Header: s.source.Header(w.reached), WatchId: w.id, Canceled: true})
		}
	case *etcdserverpb.WatchRequest_ProgressRequest:
		s.requestProgress()
	}
	return nil
}

func (s *stream) create(ctx context.Context, req *etcdserverpb.WatchCreateRequest) error {
	if len(req.Key) == 0 {
		req.Key = []byte{0}
	}
	// A watch keeps its request, so that must hold nothing else that the client has sent.
	req.ProtoReflect().SetUnknown(nil)
	req.Filters = slices.DeleteFunc(
		[]etcdserverpb.WatchCreateRequest_FilterType{etcdserverpb.WatchCreateRequest_NOPUT, etcdserverpb.WatchCreateRequest_NODELETE},
		func(f etcdserverpb.WatchCreateRequest_FilterType) bool { return !slices.Contains(req.Filters, f) })
	now, err := s.source.Sync(ctx)
	if err != nil {
		return err
	}
	refuse := func(reason string) error {
		return s.send(&etcdserverpb.WatchResponse{Header: s.source.Header(now), WatchId: noWatch, Created: true, Canceled: true, CancelReason: reason})
	}
	if reason := s.check(req); reason != "" {
		return refuse(reason)
	}
	held := s.source.Hold(ctx)
	if err := held.Grow(admission.Lasting, watchBytes+len(req.Key)+len(req.RangeEnd)); err != nil {
		return refuse(s.source.Explain(ctx, err))
	}

	watching, cancel := context.WithCancel(ctx)
	w := &watch{req: req, start: cmp.Or(req.StartRevision, now+1), cancel: cancel, report: notify.NewSignal(), resume: notify.NewSignal(), lastSent: time.Now()}
	w.reached = min(w.start-1, now)
	started := make(chan error, 1)
	s.following.Go(func() {
		defer held.Release()
		defer cancel()
		w.follow(watching, s.source, now, started, s.updates)
	})
	err = <-started
	if code := apierror.Code(err); code == pb.ErrorCode_ERROR_CODE_UNAVAILABLE {
		return err
	} else if err != nil && code != pb.ErrorCode_ERROR_CODE_COMPACTED {
		return refuse(s.source.Explain(ctx, err))
	}
	s.add(w)
	if sendErr := s.send(&etcdserverpb.WatchResponse{Header: s.source.Header(now), WatchId: w.id, Created: true}); sendErr != nil || err == nil {
		return sendErr
	}
	return s.end(ctx, w, err)
}

// check returns etcd's reason for refusing a watch, if it has one.
func (s *stream) check(req *etcdserverpb.WatchCreateRequest) string {
	switch {
	case req.StartRevision < 0:
		return rpctypes.ErrCompacted.Error()
	case len(req.RangeEnd) > 0 && string(req.RangeEnd) != "\x00" && bytes.Compare(req.Key, req.RangeEnd) >= 0:
		return "mvcc: watcher range is empty"
	case req.WatchId != 0 && s.watches[req.WatchId] != nil:
		return "mvcc: duplicate watch ID provided on the WatchStream"
	case req.WatchId == noWatch:
		return "the watch id -1 stands for all watches; choose another"
	}
	return ""
}

func (s *stream) add(w *watch) {
	if w.id = w.req.WatchId; w.id == 0 {
		for s.watches[s.nextID] != nil {
			s.nextID++
		}
		w.id = s.nextID
		s.nextID++
	}
	s.watches[w.id] = w
	s.progress.await(w)
}

func (s *stream) remove(w *watch) {
	w.cancel()
	delete(s.watches, w.id)
	delete(s.progress.awaited, w)
}

// end ends a watch that has fallen out of history. Any other failure is the node's or the
// caller's, and ends the stream.
func (s *stream) end(ctx context.Context, w *watch, err error) error {
	if apierror.Code(err) != pb.ErrorCode_ERROR_CODE_COMPACTED {
		return err
	}
	s.remove(w)
	return s.send(&etcdserverpb.WatchResponse{
		Header: s.source.Header(w.reached), WatchId: w.id, Canceled: true, CompactRevision: max(s.source.OldestStart(ctx), w.reached+2), // past the one that it lacks
	})
}
