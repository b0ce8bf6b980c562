package translate

import (
	"bytes"
	"cmp"
	"slices"

	"go.etcd.io/etcd/api/v3/etcdserverpb"
	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
)

// checkWrittenOnce refuses a transaction that could put a key twice, or both put and delete it.
//
// etcd overlooks two cases, and programs may rely on that: a delete up to the end of all keys,
// and a delete in a nested transaction that follows the nested one with the put.
func checkWrittenOnce(txn *etcdserverpb.TxnRequest) error {
	if len(txn.Success) <= 1 && len(txn.Failure) <= 1 && !slices.ContainsFunc(txn.Success, isNested) && !slices.ContainsFunc(txn.Failure, isNested) {
		return nil
	}
	_, err := writesOfEither(txn)
	return err
}

func isNested(op *etcdserverpb.RequestOp) bool { return op.GetRequestTxn() != nil }

// writes is what some operations may change.
type writes struct {
	puts    [][]byte
	deletes []*etcdserverpb.DeleteRangeRequest
}

// writesOfEither joins the two branches, of which only one runs.
func writesOfEither(txn *etcdserverpb.TxnRequest) (writes, error) {
	then, thenErr := writesOf(txn.Success)
	otherwise, otherwiseErr := writesOf(txn.Failure)
	return writes{append(then.puts, otherwise.puts...), append(then.deletes, otherwise.deletes...)}, cmp.Or(thenErr, otherwiseErr)
}

func writesOf(branch []*etcdserverpb.RequestOp) (w writes, _ error) {
	var own []writes
	for _, op := range branch {
		if del := op.GetRequestDeleteRange(); del != nil {
			w.deletes = append(w.deletes, del)
		} else if put := op.GetRequestPut(); put != nil {
			own = append(own, writes{puts: [][]byte{put.Key}})
		}
	}
	var nested []writes
	for _, op := range branch {
		if isNested(op) {
			part, err := writesOfEither(op.GetRequestTxn())
			if err != nil {
				return w, err
			}
			nested = append(nested, part)
		}
	}
	for _, part := range append(nested, own...) {
		if slices.ContainsFunc(part.puts, w.changes) {
			return w, rpctypes.ErrGRPCDuplicateKey
		}
		w.puts, w.deletes = append(w.puts, part.puts...), append(w.deletes, part.deletes...)
	}
	return w, nil
}

func (w writes) changes(key []byte) bool {
	return slices.ContainsFunc(w.puts, func(put []byte) bool { return bytes.Equal(put, key) }) ||
		slices.ContainsFunc(w.deletes, func(del *etcdserverpb.DeleteRangeRequest) bool {
			if len(del.RangeEnd) == 0 {
				return bytes.Equal(del.Key, key)
			}
			return bytes.Compare(del.Key, key) <= 0 && bytes.Compare(key, del.RangeEnd) < 0
		})
}
