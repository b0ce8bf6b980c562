package etcdapi

import (
	"context"

	"go.etcd.io/etcd/api/v3/etcdserverpb"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/admission"
	"github.com/quorate-kv/quorate/server/internal/api/etcdapi/watchstream"
	"github.com/quorate-kv/quorate/server/internal/apierror"
)

func (s *service) Watch(stream etcdserverpb.Watch_WatchServer) error {
	ctx, cancel := context.WithCancel(stream.Context())
	defer cancel()
	requests, ended := receive(ctx, s.tasks, stream.Recv)
	return watchstream.Serve(ctx, watchSource{s}, watchstream.Client{Requests: requests, Ended: ended, Send: stream.Send})
}

// watchSource is the service as a stream of watches sees it.
type watchSource struct{ s *service }

// Sync makes one attempt: a client whose stream fails resumes its watches on another node.
func (w watchSource) Sync(ctx context.Context) (int64, error) {
	if err := w.s.start(ctx); err != nil {
		return 0, err
	}
	return w.s.view.SyncVersion(ctx)
}

func (w watchSource) Watch(ctx context.Context, req *pb.WatchRequest, report <-chan struct{}, send func(*pb.WatchResponse) error) error {
	return w.s.runner.Watch(ctx, req, report, send)
}

func (w watchSource) Compacted(ctx context.Context, key []byte, revision int64) bool {
	_, err := w.s.Range(ctx, &etcdserverpb.RangeRequest{Key: key, Revision: revision, Serializable: true, KeysOnly: true})
	return apierror.Code(err) == pb.ErrorCode_ERROR_CODE_COMPACTED
}

func (w watchSource) Header(revision int64) *etcdserverpb.ResponseHeader { return w.s.header(revision) }
func (w watchSource) Revision() int64                                    { return w.s.version() }
func (w watchSource) OldestStart(ctx context.Context) int64              { return w.s.view.OldestEvent(ctx) }
func (w watchSource) Hold(ctx context.Context) admission.Hold            { return w.s.hold(ctx) }
func (w watchSource) Draining() <-chan struct{}                          { return w.s.core.Draining() }

func (w watchSource) Explain(ctx context.Context, refusal error) string {
	return w.s.etcdError(ctx, refusal).Error()
}
