package etcdcompat

import (
	"math/rand/v2"

	pb "go.etcd.io/etcd/api/v3/etcdserverpb"
)

// With the keys of one lock and one election, these stay within the twelve up to which etcd's sort is stable.
var (
	keys   = []string{"a", "a/1", "a/2", "a0", "b", "b\x00", "c\xff", "\x00"}
	values = []string{"", "1", "2", "10", "\xfe"}
	leases = []int64{1, 2, 3, -7}
)

// generator makes requests over few keys, so that they meet. Some are invalid. It leaves out those
// that docs/etcd.md lists as differences.
type generator struct {
	*rand.Rand
	revision int64 // of both stores
}

func pick[T any](g *generator, from ...T) T { return from[g.IntN(len(from))] }

func (g *generator) oneIn(n int) bool { return g.IntN(n) == 0 }

func (g *generator) key() []byte {
	if g.oneIn(150) {
		return nil
	}
	return []byte(pick(g, keys...))
}

func (g *generator) rangeEnd() []byte {
	return []byte(pick(g, "", "", "", "\x00", "z", pick(g, keys...), pick(g, keys...)))
}

// someRevision is mostly a recent one, and may be compacted or in the future.
func (g *generator) someRevision() int64 {
	if g.oneIn(5) {
		return 1 + g.Int64N(g.revision)
	}
	return max(g.revision+2-g.Int64N(12), 1)
}

func (g *generator) maybeRevision(oneIn int) int64 {
	if g.oneIn(oneIn) {
		return g.someRevision()
	}
	return 0
}

func (g *generator) bound() int64 {
	if g.oneIn(80) {
		return -1
	}
	return g.maybeRevision(10)
}

func (g *generator) rangeRequest() *pb.RangeRequest {
	req := &pb.RangeRequest{
		Key: g.key(), RangeEnd: g.rangeEnd(), Limit: pick[int64](g, 0, 0, 0, 1, 2, 3, -1, 1<<40), Revision: g.maybeRevision(4),
		SortOrder: pb.RangeRequest_SortOrder(g.IntN(3)), SortTarget: pb.RangeRequest_SortTarget(g.IntN(5)), KeysOnly: g.oneIn(5), CountOnly: g.oneIn(8),
		MinModRevision: g.bound(), MaxModRevision: g.bound(), MinCreateRevision: g.bound(), MaxCreateRevision: g.bound(),
	}
	if req.Limit > 0 && req.SortTarget != pb.RangeRequest_KEY && req.SortOrder == pb.RangeRequest_NONE {
		req.SortOrder = pb.RangeRequest_ASCEND // or etcd limits before it sorts
	}
	if g.oneIn(150) {
		req.SortTarget = 9
	}
	return req
}

func (g *generator) putRequest(mayKeep bool) *pb.PutRequest {
	req := &pb.PutRequest{Key: g.key(), PrevKv: g.oneIn(2), IgnoreValue: mayKeep && g.oneIn(8), IgnoreLease: mayKeep && g.oneIn(8)}
	if !req.IgnoreValue || g.oneIn(10) {
		req.Value = []byte(pick(g, values...))
	}
	if g.oneIn(4) && (!req.IgnoreLease || g.oneIn(3)) {
		req.Lease = pick(g, leases...)
	}
	return req
}

func (g *generator) deleteRequest() *pb.DeleteRangeRequest {
	req := &pb.DeleteRangeRequest{Key: g.key(), PrevKv: g.oneIn(2)}
	if g.oneIn(3) {
		req.RangeEnd = g.rangeEnd()
	}
	return req
}

func (g *generator) compare() *pb.Compare {
	c := &pb.Compare{Key: g.key(), Result: pb.Compare_CompareResult(g.IntN(4)), Target: pb.Compare_CompareTarget(g.IntN(5))}
	if g.oneIn(3) {
		c.RangeEnd = g.rangeEnd()
	}
	operand := c.Target
	if g.oneIn(20) { // one that does not match counts as 0
		operand = pb.Compare_CompareTarget(g.IntN(6))
	}
	switch revision := pick(g, 0, -1, g.someRevision(), g.someRevision()); operand {
	case pb.Compare_VERSION:
		c.TargetUnion = &pb.Compare_Version{Version: g.Int64N(5) - 1}
	case pb.Compare_CREATE:
		c.TargetUnion = &pb.Compare_CreateRevision{CreateRevision: revision}
	case pb.Compare_MOD:
		c.TargetUnion = &pb.Compare_ModRevision{ModRevision: revision}
	case pb.Compare_VALUE:
		c.TargetUnion = &pb.Compare_Value{Value: []byte(pick(g, values...))}
	case pb.Compare_LEASE:
		c.TargetUnion = &pb.Compare_Lease{Lease: pick(g, 0, pick(g, leases...))}
	}
	return c
}

// txnRequest has either deletes, or puts that keep a value or lease: both together can crash etcd.
func (g *generator) txnRequest(depth int, deletes bool) *pb.TxnRequest {
	txn := new(pb.TxnRequest)
	for range g.IntN(3) {
		txn.Compare = append(txn.Compare, g.compare())
	}
	for _, branch := range []*[]*pb.RequestOp{&txn.Success, &txn.Failure} {
		for range g.IntN(4) {
			*branch = append(*branch, g.operation(depth, deletes))
		}
	}
	return txn
}

func (g *generator) operation(depth int, deletes bool) *pb.RequestOp {
	switch n := g.IntN(10); {
	case g.oneIn(400):
		return new(pb.RequestOp)
	case n < 3:
		return &pb.RequestOp{Request: &pb.RequestOp_RequestPut{RequestPut: g.putRequest(!deletes)}}
	case n < 5 && deletes:
		return &pb.RequestOp{Request: &pb.RequestOp_RequestDeleteRange{RequestDeleteRange: g.deleteRequest()}}
	case n >= 8 && depth > 0:
		return &pb.RequestOp{Request: &pb.RequestOp_RequestTxn{RequestTxn: g.txnRequest(depth-1, deletes)}}
	}
	return &pb.RequestOp{Request: &pb.RequestOp_RequestRange{RequestRange: g.rangeRequest()}}
}

func (g *generator) watchRequest() *pb.WatchCreateRequest {
	req := &pb.WatchCreateRequest{
		Key: g.key(), RangeEnd: g.rangeEnd(), StartRevision: g.maybeRevision(2), PrevKv: g.oneIn(2), Fragment: g.oneIn(4),
		WatchId: pick[int64](g, 0, 0, 0, 3, 100),
	}
	for _, filter := range []pb.WatchCreateRequest_FilterType{pb.WatchCreateRequest_NOPUT, pb.WatchCreateRequest_NODELETE} {
		if g.oneIn(5) {
			req.Filters = append(req.Filters, filter)
		}
	}
	if g.oneIn(30) {
		req.StartRevision = -1
	}
	return req
}
