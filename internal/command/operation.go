package command

import (
	"bytes"
	"cmp"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// operation is all that is known of an operation on keys before it runs.
type operation struct {
	Access
	kind     Kind   // of a transaction that has nothing else
	level    uint32 // the feature level that brought it, or the newest field that it uses
	lease    int64  // the lease that it would attach its key to, or 0
	validate func(*pb.Operation) error
}

// describeOperation has the one entry for each kind of operation.
func describeOperation(op *pb.Operation) operation {
	switch kind := op.GetKind().(type) {
	case *pb.Operation_Get:
		access := Access{Keys: oneKey(kind.Get.GetKey()), Needs: Read, Past: kind.Get.GetAt() != 0}
		return operation{Access: access, kind: Get, validate: validateGet}

	case *pb.Operation_List:
		// It names the whole range, since later pages come from the first one's version.
		list := kind.List
		access := Access{Keys: KeysIn(list.GetRange()), Needs: Read, Past: list.GetAt() != 0 || len(list.GetCursor()) > 0}
		level := extendedIf(list.GetSortBy() != 0 || list.GetFilter() != nil || list.GetWithTotal() || list.GetFullPage())
		return operation{Access: access, kind: List, level: level, validate: validateList}

	case *pb.Operation_Put:
		put := kind.Put
		access := Access{Keys: oneKey(put.GetKey()), Needs: Write}
		if put.GetSequential() {
			access.Shape = SequentialKey
		}
		if put.GetWithPrevious() {
			access.Needs = WriteAndRead
		}
		level := extendedIf(put.GetWithPrevious() || put.GetKeepValue() || put.GetMustExist() || put.GetLargeValue())
		return operation{Access: access, kind: Put, level: level, validate: validatePut}.withLifetime(put.GetLifetime())

	case *pb.Operation_Delete:
		// A missing target is the empty key, never all keys.
		access := Access{Keys: oneKey(kind.Delete.GetKey()), Needs: Write}
		if bounds := kind.Delete.GetRange(); bounds != nil {
			access.Keys = KeysIn(bounds)
		}
		if kind.Delete.GetWithPrevious() {
			access.Needs = WriteAndRead
		}
		return operation{Access: access, kind: Delete, validate: validateDelete}

	case *pb.Operation_Add:
		access := Access{Keys: oneKey(kind.Add.GetKey()), Needs: WriteAndRead}
		return operation{Access: access, kind: Add, validate: validateAdd}.withLifetime(kind.Add.GetLifetime())

	case *pb.Operation_Touch:
		access := Access{Keys: oneKey(kind.Touch.GetKey()), Needs: Write}
		return operation{Access: access, kind: Touch, validate: validateTouch}.withLifetime(kind.Touch.GetLifetime())

	case *pb.Operation_Move:
		access := Access{Keys: KeysIn(pb.PrefixRange(commonPrefix(kind.Move.GetSource(), kind.Move.GetTarget()))), Needs: WriteAndRead}
		return operation{Access: access, kind: Txn, level: LevelExtended, validate: validateMove}

	case *pb.Operation_Txn:
		// It has no access of its own: walk goes on to its conditions and operations.
		return operation{kind: Txn, level: LevelExtended, validate: validateNested}
	}
	return operation{Access: Access{Keys: KeysIn(nil), Needs: WriteAndRead}, kind: Txn, validate: refuseUnknownOperation}
}

// withLifetime adds what follows from the lifetime that the operation gives its key.
func (op operation) withLifetime(lifetime *pb.Lifetime) operation {
	op.lease = lifetime.GetLease()
	op.level = max(op.level, extendedIf(op.lease < 0)) // only a chosen id can be
	return op
}

func refuseUnknownOperation(*pb.Operation) error {
	return invalid("an operation is empty; it must be a get, list, put, delete, add, touch, move or txn")
}

func validateGet(op *pb.Operation) error {
	get := op.GetGet()
	return cmp.Or(CheckFields(get), CheckKey(get.GetKey()), CheckVersion(get.GetAt()))
}

func validateList(op *pb.Operation) error {
	list := op.GetList()
	keys := list.GetRange()
	var err error
	switch {
	case list.GetPageSize() > pb.MaxPageSize && !list.GetFullPage():
		err = invalid("the page size is %d, and the limit is %d", list.GetPageSize(), pb.MaxPageSize)
	case len(list.GetDelimiter()) > pb.MaxKeyBytes:
		err = invalid("the delimiter is longer than any key")
	case len(list.GetDelimiter()) > 0 && !bytes.Equal(keys.GetEnd(), pb.PrefixRange(keys.GetStart()).End):
		err = invalid("a delimiter needs a prefix, not any other range")
	case len(list.GetDelimiter()) > 0 && (list.GetSortBy() != 0 || list.GetFilter() != nil):
		err = invalid("folders can be neither sorted nor filtered; leave the delimiter out")
	case list.GetSortBy() < 0 || list.GetSortBy() > pb.SortBy_SORT_BY_VALUE:
		err = invalid("%d is not a field to sort by", list.GetSortBy())
	}
	return cmp.Or(CheckFields(list), err, CheckRange(keys), CheckVersion(list.GetAt()), checkFilter(list.GetFilter()))
}

func checkFilter(f *pb.VersionFilter) error {
	if f == nil {
		return nil
	}
	return cmp.Or(CheckFields(f), CheckVersion(min(f.MinVersion, f.MaxVersion, f.MinCreateVersion, f.MaxCreateVersion)))
}

func validatePut(op *pb.Operation) error {
	put := op.GetPut()
	if n := len(put.GetMeta()); n > pb.MaxMeta {
		return cmp.Or(CheckFields(put), invalid("meta has %d numbers, and the limit is %d", n, pb.MaxMeta))
	}
	if put.GetKeepValue() && len(put.GetValue()) > 0 {
		return cmp.Or(CheckFields(put), invalid("a put has a value, and is also to keep the old one; leave one out"))
	}
	keyBytes := len(put.GetKey())
	if put.GetSequential() {
		keyBytes += pb.SequentialDigits
	}
	return cmp.Or(CheckFields(put), checkKeyLength(keyBytes), checkValue(put.GetValue(), put.GetLargeValue()), checkLifetime(put.GetLifetime()))
}

func validateDelete(op *pb.Operation) error {
	del := op.GetDelete()
	if del.GetRange() != nil {
		return cmp.Or(CheckFields(del), CheckRange(del.GetRange()))
	}
	return cmp.Or(CheckFields(del), CheckKey(del.GetKey()))
}

func validateAdd(op *pb.Operation) error {
	add := op.GetAdd()
	if add != nil && add.Min != nil && add.Max != nil && *add.Min > *add.Max {
		return cmp.Or(CheckFields(add), invalid("the lower bound %d is above the upper bound %d; swap them", *add.Min, *add.Max))
	}
	return cmp.Or(CheckFields(add), CheckKey(add.GetKey()), checkLifetime(add.GetLifetime()))
}

func validateTouch(op *pb.Operation) error {
	touch := op.GetTouch()
	return cmp.Or(CheckFields(touch), CheckKey(touch.GetKey()), checkLifetime(touch.GetLifetime()))
}

func validateMove(op *pb.Operation) error {
	move := op.GetMove()
	return cmp.Or(CheckFields(move), CheckKey(move.GetSource()), CheckKey(move.GetTarget()))
}

func commonPrefix(a, b []byte) []byte {
	n := 0
	for n < min(len(a), len(b)) && a[n] == b[n] {
		n++
	}
	return a[:n]
}

func validateNested(op *pb.Operation) error { return CheckFields(op.GetTxn()) }
