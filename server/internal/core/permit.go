package core

import (
	"bytes"
	"cmp"
	"fmt"

	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// permit refuses a command that its caller may not run. Both branches of a transaction
// count. Who owns a lease is for the state machine to judge.
func (w caller) permit(cmd *logv1.Command) error {
	if w.admin() {
		return nil
	}
	switch kind := cmd.Kind.(type) {
	case *logv1.Command_Txn:
		return w.permitTxn(kind.Txn)
	case *logv1.Command_GrantLease:
		if len(w.token.Token.Write) == 0 {
			return w.lacks("write any key, and so has no use for a lease")
		}
		return nil
	case *logv1.Command_RenewLease, *logv1.Command_RevokeLease, *logv1.Command_InspectLease:
		return nil
	}
	return w.lacks("do this, which is for admins")
}

func (w caller) permitTxn(txn *pb.Txn) error {
	for _, c := range txn.Conditions {
		key := pb.SingleKeyRange(c.Key)
		// A writer needs the version for a CAS. The rest would give the contents away.
		switch c.Operand.(type) {
		case *pb.Condition_Version, *pb.Condition_Exists:
			if w.mayWrite(key) == nil {
				continue
			}
		}
		if err := w.mayRead(key); err != nil {
			return err
		}
	}
	for _, branch := range [][]*pb.Operation{txn.Then, txn.Otherwise} {
		for _, op := range branch {
			if err := w.permitOperation(op); err != nil {
				return err
			}
		}
	}
	return nil
}

func (w caller) permitOperation(op *pb.Operation) error {
	keys := keysOf(op)
	switch {
	case !changesKeys(op):
		return w.mayRead(keys)
	case op.GetAdd() != nil || op.GetDelete().GetWithPrevious():
		return cmp.Or(w.mayWrite(keys), w.mayRead(keys))
	}
	return w.mayWrite(keys)
}

// keysOf returns the keys that an operation may read or change.
func keysOf(op *pb.Operation) *pb.KeyRange {
	switch kind := op.GetKind().(type) {
	case *pb.Operation_Get:
		return pb.SingleKeyRange(kind.Get.GetKey())
	case *pb.Operation_List:
		return kind.List.GetRange()
	case *pb.Operation_Put:
		if kind.Put.GetSequential() {
			return pb.PrefixRange(kind.Put.Key)
		}
		return pb.SingleKeyRange(kind.Put.GetKey())
	case *pb.Operation_Delete:
		return cmp.Or(kind.Delete.GetRange(), pb.SingleKeyRange(kind.Delete.GetKey()))
	case *pb.Operation_Add:
		return pb.SingleKeyRange(kind.Add.GetKey())
	case *pb.Operation_Touch:
		return pb.SingleKeyRange(kind.Touch.GetKey())
	}
	return nil // all keys
}

func (w caller) mayRead(keys *pb.KeyRange) error {
	return w.may("read", w.token.GetToken().GetRead(), keys)
}

func (w caller) mayWrite(keys *pb.KeyRange) error {
	return w.may("write", w.token.GetToken().GetWrite(), keys)
}

// may requires one of the prefixes to cover all of a range.
func (w caller) may(verb string, prefixes [][]byte, keys *pb.KeyRange) error {
	if w.admin() {
		return nil
	}
	start, end := keys.GetStart(), keys.GetEnd()
	for _, prefix := range prefixes {
		if !bytes.HasPrefix(start, prefix) {
			continue
		}
		if limit := pb.PrefixRange(prefix).End; len(limit) == 0 || len(end) > 0 && bytes.Compare(end, limit) <= 0 {
			return nil
		}
	}
	if bytes.Equal(end, pb.SingleKeyRange(start).End) {
		return w.lacks(fmt.Sprintf("%s %.80q", verb, start))
	}
	return w.lacks(fmt.Sprintf("%s all of the keys from %.80q", verb, start))
}

// conceal cuts down to key and version the entries that a write returns unasked, where
// its caller may not read them.
func (w caller) conceal(res *logv1.Result) {
	if w.admin() || res == nil {
		return
	}
	shown := func(e *pb.Entry) *pb.Entry {
		if e == nil || w.mayRead(pb.SingleKeyRange(e.Key)) == nil {
			return e
		}
		return &pb.Entry{Key: e.Key, Version: e.Version}
	}
	if res.Failed != nil {
		res.Failed.Current = shown(res.Failed.Current)
	}
	for _, result := range res.Results {
		result.Entry = shown(result.Entry)
	}
}
