package translate

import (
	"math"

	"go.etcd.io/etcd/api/v3/etcdserverpb"
	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/apierror"
)

// Effects is what the operations of a transaction ask for, in all of its branches.
type Effects struct {
	Writes bool
	// Serializable reports whether it has reads, and all of them may be stale.
	Serializable bool
}

// Txn returns the transaction for one of etcd's.
func Txn(req *etcdserverpb.TxnRequest) (*pb.Txn, Effects, error) {
	var w walk
	txn, err := w.txn(req)
	if err == nil {
		err = checkWrittenOnce(req)
	}
	return txn, Effects{Writes: w.writes, Serializable: w.staleReads && !w.freshReads}, err
}

// walk is what has been seen of a transaction so far.
type walk struct {
	items                          int
	writes, staleReads, freshReads bool
}

func (w *walk) txn(req *etcdserverpb.TxnRequest) (_ *pb.Txn, err error) {
	w.items += len(req.Compare) + len(req.Success) + len(req.Failure)
	if max(len(req.Compare), len(req.Success), len(req.Failure)) > pb.MaxTxnItems || w.items > pb.MaxTxnTotalItems {
		return nil, rpctypes.ErrGRPCTooManyOps
	}
	txn := new(pb.Txn)
	if txn.Conditions, err = each(req.Compare, condition); err != nil {
		return nil, err
	}
	if txn.Then, err = each(req.Success, w.operation); err != nil {
		return nil, err
	}
	txn.Otherwise, err = each(req.Failure, w.operation)
	return txn, err
}

func each[From, To any](all []From, convert func(From) (To, error)) (_ []To, err error) {
	converted := make([]To, len(all))
	for i := 0; i < len(all) && err == nil; i++ {
		converted[i], err = convert(all[i])
	}
	return converted, err
}

func (w *walk) operation(op *etcdserverpb.RequestOp) (*pb.Operation, error) {
	switch kind := op.GetRequest().(type) {
	case *etcdserverpb.RequestOp_RequestRange:
		w.staleReads, w.freshReads = w.staleReads || kind.RequestRange.Serializable, w.freshReads || !kind.RequestRange.Serializable
		return Range(kind.RequestRange)
	case *etcdserverpb.RequestOp_RequestPut:
		w.writes = true
		return Put(kind.RequestPut)
	case *etcdserverpb.RequestOp_RequestDeleteRange:
		w.writes = true
		return DeleteRange(kind.RequestDeleteRange)
	case *etcdserverpb.RequestOp_RequestTxn:
		w.freshReads = true
		nested, err := w.txn(kind.RequestTxn)
		return &pb.Operation{Kind: &pb.Operation_Txn{Txn: nested}}, err
	}
	return nil, rpctypes.ErrGRPCKeyNotFound // etcd's answer to an empty operation
}

var comparisons = map[etcdserverpb.Compare_CompareResult]pb.Comparison{
	etcdserverpb.Compare_EQUAL:     pb.Comparison_COMPARISON_UNSPECIFIED, // which is shorter in the log
	etcdserverpb.Compare_NOT_EQUAL: pb.Comparison_COMPARISON_NOT_EQUAL,
	etcdserverpb.Compare_LESS:      pb.Comparison_COMPARISON_LESS,
	etcdserverpb.Compare_GREATER:   pb.Comparison_COMPARISON_GREATER,
}

func condition(c *etcdserverpb.Compare) (*pb.Condition, error) {
	comparison, known := comparisons[c.Result]
	switch {
	case len(c.Key) == 0:
		return nil, rpctypes.ErrGRPCEmptyKey
	case !known:
		return nil, apierror.Invalid("a compare has the unknown result %d; use EQUAL, NOT_EQUAL, LESS or GREATER", c.Result)
	}
	cond := &pb.Condition{Key: c.Key, Comparison: comparison}
	if len(c.RangeEnd) > 0 {
		cond.Key, cond.Range = nil, Keys(c.Key, c.RangeEnd)
	}
	switch c.Target {
	case etcdserverpb.Compare_MOD:
		cond.Operand = &pb.Condition_Version{Version: c.GetModRevision()}
	case etcdserverpb.Compare_CREATE:
		cond.Operand = &pb.Condition_CreateVersion{CreateVersion: c.GetCreateRevision()}
	case etcdserverpb.Compare_VERSION:
		cond.Operand = &pb.Condition_Writes{Writes: c.GetVersion()}
	case etcdserverpb.Compare_VALUE:
		cond.Operand = &pb.Condition_Value{Value: c.GetValue()}
	case etcdserverpb.Compare_LEASE:
		cond.Operand = &pb.Condition_Lease{Lease: c.GetLease()}
	default:
		return nil, apierror.Invalid("a compare has the unknown target %d; use VERSION, CREATE, MOD, VALUE or LEASE", c.Target)
	}
	if min(cond.GetVersion(), cond.GetCreateVersion(), cond.GetWrites()) < 0 {
		// Quorate takes no negative operand, and every key is above one.
		always := c.Result == etcdserverpb.Compare_GREATER || c.Result == etcdserverpb.Compare_NOT_EQUAL
		cond.Comparison, cond.Operand = pb.Comparison_COMPARISON_LESS, &pb.Condition_Version{}
		if always {
			cond.Operand = &pb.Condition_Version{Version: math.MaxInt64}
		}
	}
	return cond, nil
}
