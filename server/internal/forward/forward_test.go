package forward

import (
	"context"
	"errors"
	"testing"

	"github.com/quorate-kv/quorate/internal/command"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/raftstore"
	"github.com/quorate-kv/quorate/server/internal/apierror"
)

// handler is a leader that answers one kind of request. It notes what raftstore would have got.
type handler struct {
	answer error
	failed error
}

func (h *handler) OnLeader(ctx context.Context, _ raftstore.Op, body []byte) (answer []byte, _ error) {
	answer, h.failed = Handle(ctx, body, func(_ context.Context, from command.Sender, req *pb.OpenCacheRequest) (*pb.OpenCacheResponse, error) {
		return &pb.OpenCacheResponse{Cache: from.Credential + from.Rotation + from.Tenant + req.TtlMs}, h.answer
	})
	return answer, h.failed
}

func TestARefusalReachesTheClientAndALostLeadershipReachesTheStore(t *testing.T) {
	for _, test := range []struct {
		answer, toStore error
		want            pb.ErrorCode
	}{
		{nil, nil, pb.ErrorCode_ERROR_CODE_UNSPECIFIED},
		{pb.Errorf(pb.ErrorCode_ERROR_CODE_DENIED, "no"), nil, pb.ErrorCode_ERROR_CODE_DENIED},
		{raftstore.ErrRefused, nil, pb.ErrorCode_ERROR_CODE_INVALID_REQUEST},
		{raftstore.ErrUnavailable, raftstore.ErrUnavailable, pb.ErrorCode_ERROR_CODE_UNAVAILABLE},
	} {
		leader := &handler{answer: test.answer}
		resp, err := Request[pb.OpenCacheResponse](t.Context(), leader, OpOpenCache, command.Sender{Credential: 1, Rotation: 2, Tenant: 4}, &pb.OpenCacheRequest{TtlMs: 100})
		if apierror.Code(err) != test.want || !errors.Is(leader.failed, test.toStore) || err == nil && resp.Cache != 107 {
			t.Errorf("for %v, the client got %v and %v, and the store %v", test.answer, resp, err, leader.failed)
		}
	}
}
