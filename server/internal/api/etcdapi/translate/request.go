package translate

import (
	"bytes"
	"math"

	"go.etcd.io/etcd/api/v3/etcdserverpb"
	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// Keys returns the keys that etcd's key and range_end stand for.
func Keys(key, end []byte) *pb.KeyRange {
	switch {
	case len(end) == 0:
		return pb.SingleKeyRange(key)
	case string(end) == "\x00":
		return &pb.KeyRange{Start: key}
	case bytes.Compare(end, key) < 0:
		return &pb.KeyRange{Start: key, End: key}
	}
	return &pb.KeyRange{Start: key, End: end}
}

var sortFields = map[etcdserverpb.RangeRequest_SortTarget]pb.SortBy{
	etcdserverpb.RangeRequest_KEY:     pb.SortBy_SORT_BY_UNSPECIFIED,
	etcdserverpb.RangeRequest_VERSION: pb.SortBy_SORT_BY_WRITES,
	etcdserverpb.RangeRequest_CREATE:  pb.SortBy_SORT_BY_CREATE_VERSION,
	etcdserverpb.RangeRequest_MOD:     pb.SortBy_SORT_BY_VERSION,
	etcdserverpb.RangeRequest_VALUE:   pb.SortBy_SORT_BY_VALUE,
}

// Range returns the operation for a read.
func Range(req *etcdserverpb.RangeRequest) (*pb.Operation, error) {
	sortBy, sortable := sortFields[req.SortTarget]
	switch {
	case len(req.Key) == 0:
		return nil, rpctypes.ErrGRPCEmptyKey
	case !sortable || req.SortOrder < etcdserverpb.RangeRequest_NONE || req.SortOrder > etcdserverpb.RangeRequest_DESCEND:
		return nil, rpctypes.ErrGRPCInvalidSortOption
	}
	at := max(req.Revision, 0)
	if isGet(req) {
		return &pb.Operation{Kind: &pb.Operation_Get{Get: &pb.GetOp{Key: req.Key, At: at}}}, nil
	}
	list := &pb.ListOp{Range: Keys(req.Key, req.RangeEnd), At: at, CountOnly: req.CountOnly}
	if !req.CountOnly {
		list.FullPage, list.WithTotal, list.KeysOnly = true, true, req.KeysOnly
		list.PageSize = uint32(min(max(req.Limit, 0), math.MaxInt32))
		list.SortBy, list.Reverse, list.Filter = sortBy, req.SortOrder == etcdserverpb.RangeRequest_DESCEND, filter(req)
	}
	return &pb.Operation{Kind: &pb.Operation_List{List: list}}, nil
}

func isGet(req *etcdserverpb.RangeRequest) bool { return len(req.RangeEnd) == 0 && filter(req) == nil }

func filter(req *etcdserverpb.RangeRequest) *pb.VersionFilter {
	switch {
	case req.MaxModRevision < 0 || req.MaxCreateRevision < 0:
		return &pb.VersionFilter{MinVersion: math.MaxInt64} // nothing passes
	case max(req.MinModRevision, req.MaxModRevision, req.MinCreateRevision, req.MaxCreateRevision) <= 0:
		return nil
	}
	return &pb.VersionFilter{
		MinVersion: max(req.MinModRevision, 0), MaxVersion: req.MaxModRevision,
		MinCreateVersion: max(req.MinCreateRevision, 0), MaxCreateVersion: req.MaxCreateRevision,
	}
}

// Put returns the operation for a put.
func Put(req *etcdserverpb.PutRequest) (*pb.Operation, error) {
	switch {
	case len(req.Key) == 0:
		return nil, rpctypes.ErrGRPCEmptyKey
	case req.IgnoreValue && len(req.Value) > 0:
		return nil, rpctypes.ErrGRPCValueProvided
	case req.IgnoreLease && req.Lease != 0:
		return nil, rpctypes.ErrGRPCLeaseProvided
	case len(req.Value) > pb.MaxLargeValueBytes:
		return nil, rpctypes.ErrGRPCRequestTooLarge
	}
	put := &pb.PutOp{
		Key: req.Key, Value: req.Value, WithPrevious: req.PrevKv, KeepValue: req.IgnoreValue, MustExist: req.IgnoreValue || req.IgnoreLease,
		LargeValue: len(req.Value) > pb.MaxValueBytes,
	}
	if req.IgnoreLease {
		put.Lifetime = &pb.Lifetime{Kind: &pb.Lifetime_KeepDeadline{KeepDeadline: true}}
	} else if req.Lease != 0 {
		put.Lifetime = &pb.Lifetime{Kind: &pb.Lifetime_Lease{Lease: req.Lease}}
	}
	return &pb.Operation{Kind: &pb.Operation_Put{Put: put}}, nil
}

// DeleteRange returns the operation for a delete.
func DeleteRange(req *etcdserverpb.DeleteRangeRequest) (*pb.Operation, error) {
	del := &pb.DeleteOp{WithPrevious: req.PrevKv}
	switch {
	case len(req.Key) == 0:
		return nil, rpctypes.ErrGRPCEmptyKey
	case len(req.RangeEnd) == 0:
		del.Target = &pb.DeleteOp_Key{Key: req.Key}
	default:
		del.Target = &pb.DeleteOp_Range{Range: Keys(req.Key, req.RangeEnd)}
	}
	return &pb.Operation{Kind: &pb.Operation_Delete{Delete: del}}, nil
}
