package translate

import (
	"go.etcd.io/etcd/api/v3/etcdserverpb"
	"go.etcd.io/etcd/api/v3/mvccpb"

	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// KeyValue returns an entry in etcd's words, or nil for nil.
func KeyValue(e *pb.Entry) *mvccpb.KeyValue {
	if e == nil {
		return nil
	}
	return &mvccpb.KeyValue{Key: e.Key, Value: e.Value, CreateRevision: e.CreateVersion, ModRevision: e.Version, Version: e.Writes, Lease: e.Lease}
}

func keyValues(entries []*pb.Entry) []*mvccpb.KeyValue {
	kvs := make([]*mvccpb.KeyValue, len(entries))
	for i, e := range entries {
		kvs[i] = KeyValue(e)
	}
	return kvs
}

// Event returns an event in etcd's words, in which an expiry is a delete.
func Event(e *pb.Event) *mvccpb.Event {
	event := &mvccpb.Event{Kv: KeyValue(e.Entry), PrevKv: KeyValue(e.Previous)}
	if e.Type != pb.EventType_EVENT_TYPE_PUT {
		event.Type = mvccpb.Event_DELETE
	}
	return event
}

// RangeResponse answers a request of [Range].
func RangeResponse(req *etcdserverpb.RangeRequest, h *etcdserverpb.ResponseHeader, res *pb.OperationResult) *etcdserverpb.RangeResponse {
	resp := &etcdserverpb.RangeResponse{Header: h}
	switch {
	case !isGet(req) && req.CountOnly:
		resp.Count = res.Count
	case !isGet(req):
		resp.Kvs, resp.Count, resp.More = keyValues(res.Entries), res.Total, len(res.Cursor) > 0
	case res.Entry != nil && req.CountOnly:
		resp.Count = 1
	case res.Entry != nil:
		resp.Kvs, resp.Count = []*mvccpb.KeyValue{KeyValue(res.Entry)}, 1
		if req.KeysOnly {
			resp.Kvs[0].Value = nil
		}
	}
	return resp
}

// PutResponse answers a request of [Put].
func PutResponse(h *etcdserverpb.ResponseHeader, res *pb.OperationResult) *etcdserverpb.PutResponse {
	return &etcdserverpb.PutResponse{Header: h, PrevKv: KeyValue(res.GetEntry())}
}

// DeleteRangeResponse answers a request of [DeleteRange].
func DeleteRangeResponse(h *etcdserverpb.ResponseHeader, res *pb.OperationResult) *etcdserverpb.DeleteRangeResponse {
	return &etcdserverpb.DeleteRangeResponse{Header: h, Deleted: res.Count, PrevKvs: keyValues(res.Entries)}
}

// TxnResponse answers a request of [Txn].
func TxnResponse(req *etcdserverpb.TxnRequest, h *etcdserverpb.ResponseHeader, res *logv1.Result) *etcdserverpb.TxnResponse {
	r := revisions{now: res.Version, final: res.Version}
	if res.Changed {
		r.now--
	}
	return r.txn(req, h, res.Failed == nil, res.Results)
}

// revisions follows a transaction's operations. Each has a header of its own, which has the new
// revision from the first change on.
type revisions struct{ now, final int64 }

func (r *revisions) after(changed bool) *etcdserverpb.ResponseHeader {
	if changed {
		r.now = r.final
	}
	return &etcdserverpb.ResponseHeader{Revision: r.now}
}

func (r *revisions) txn(req *etcdserverpb.TxnRequest, h *etcdserverpb.ResponseHeader, succeeded bool, results []*pb.OperationResult) *etcdserverpb.TxnResponse {
	branch := req.Failure
	if succeeded {
		branch = req.Success
	}
	resp := &etcdserverpb.TxnResponse{Header: h, Succeeded: succeeded, Responses: make([]*etcdserverpb.ResponseOp, len(branch))}
	for i, op := range branch {
		resp.Responses[i] = r.operation(op, results[i])
	}
	return resp
}

func (r *revisions) operation(op *etcdserverpb.RequestOp, res *pb.OperationResult) *etcdserverpb.ResponseOp {
	resp := new(etcdserverpb.ResponseOp)
	switch kind := op.Request.(type) {
	case *etcdserverpb.RequestOp_RequestRange:
		resp.Response = &etcdserverpb.ResponseOp_ResponseRange{ResponseRange: RangeResponse(kind.RequestRange, r.after(false), res)}
	case *etcdserverpb.RequestOp_RequestPut:
		resp.Response = &etcdserverpb.ResponseOp_ResponsePut{ResponsePut: PutResponse(r.after(true), res)}
	case *etcdserverpb.RequestOp_RequestDeleteRange:
		resp.Response = &etcdserverpb.ResponseOp_ResponseDeleteRange{ResponseDeleteRange: DeleteRangeResponse(r.after(res.Count > 0), res)}
	case *etcdserverpb.RequestOp_RequestTxn:
		nested := r.txn(kind.RequestTxn, new(etcdserverpb.ResponseHeader), res.Failed == nil, res.Results)
		resp.Response = &etcdserverpb.ResponseOp_ResponseTxn{ResponseTxn: nested}
	}
	return resp
}
