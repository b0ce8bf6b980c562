package etcdapi

import (
	"context"
	"math"

	"go.etcd.io/etcd/api/v3/etcdserverpb"
	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"

	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	"github.com/quorate-kv/quorate/server/internal/admission"
	"github.com/quorate-kv/quorate/server/internal/api/etcdapi/translate"
)

const (
	// maxResponseBytes is what a gRPC message can hold. The node's budget usually ends sooner.
	maxResponseBytes = math.MaxInt32
	// rangeChunkBytes is the size of keys and values that ends a message of RangeStream.
	rangeChunkBytes = 1 << 20
	// keyValueOverheadBytes is more than a key's numbers and framing take.
	keyValueOverheadBytes = 64
)

func (s *service) Range(ctx context.Context, req *etcdserverpb.RangeRequest) (*etcdserverpb.RangeResponse, error) {
	op, err := translate.Range(req)
	if err != nil {
		return nil, err
	}
	res, err := s.read(ctx, req.Serializable, single(op))
	if err != nil {
		return nil, err
	}
	return translate.RangeResponse(req, s.header(res.Version), res.Results[0]), nil
}

// RangeStream sends the keys of a Range in chunks. The last one has the other fields.
func (s *service) RangeStream(req *etcdserverpb.RangeRequest, stream etcdserverpb.KV_RangeStreamServer) error {
	var room admission.Handover
	defer room.Release()
	rest, err := s.Range(room.Context(stream.Context()), req)
	if err != nil {
		return err
	}
	for n, size := 0, 0; n < len(rest.Kvs); n++ {
		if size >= rangeChunkBytes {
			if err := stream.Send(&etcdserverpb.RangeStreamResponse{RangeResponse: &etcdserverpb.RangeResponse{Kvs: rest.Kvs[:n]}}); err != nil {
				return err
			}
			rest.Kvs, n, size = rest.Kvs[n:], 0, 0
		}
		size += len(rest.Kvs[n].Key) + len(rest.Kvs[n].Value) + keyValueOverheadBytes
	}
	return stream.Send(&etcdserverpb.RangeStreamResponse{RangeResponse: rest})
}

func (s *service) Put(ctx context.Context, req *etcdserverpb.PutRequest) (*etcdserverpb.PutResponse, error) {
	op, err := translate.Put(req)
	if err != nil {
		return nil, err
	}
	res, err := s.write(ctx, single(op))
	if err != nil {
		return nil, err
	}
	return translate.PutResponse(s.header(res.Version), res.Results[0]), nil
}

func (s *service) DeleteRange(ctx context.Context, req *etcdserverpb.DeleteRangeRequest) (*etcdserverpb.DeleteRangeResponse, error) {
	op, err := translate.DeleteRange(req)
	if err != nil {
		return nil, err
	}
	res, err := s.write(ctx, single(op))
	if err != nil {
		return nil, err
	}
	return translate.DeleteRangeResponse(s.header(res.Version), res.Results[0]), nil
}

func (s *service) Txn(ctx context.Context, req *etcdserverpb.TxnRequest) (*etcdserverpb.TxnResponse, error) {
	txn, effects, err := translate.Txn(req)
	if err != nil {
		return nil, err
	}
	var res *logv1.Result
	if effects.Writes {
		res, err = s.write(ctx, transaction(txn))
	} else {
		res, err = s.read(ctx, effects.Serializable, transaction(txn))
	}
	if err != nil {
		return nil, err
	}
	return translate.TxnResponse(req, s.header(res.Version), res), nil
}

func (s *service) Compact(ctx context.Context, req *etcdserverpb.CompactionRequest) (*etcdserverpb.CompactionResponse, error) {
	if req.Revision < 1 {
		return nil, rpctypes.ErrGRPCCompacted
	}
	res, err := s.write(ctx, &logv1.Command{Kind: &logv1.Command_Compact{Compact: req.Revision}})
	if err != nil {
		return nil, err
	}
	return &etcdserverpb.CompactionResponse{Header: s.header(res.Version)}, nil
}
