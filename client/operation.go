package client

import (
	"fmt"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// Operation is one step of a transaction. It sees the effect of the steps before it.
type Operation struct {
	wire *pb.Operation
	err  error // Commit reports it
}

// Result is what one operation returned.
type Result struct {
	// Entry is the entry that a get read, an add wrote, or a touch touched
	// (without its value). After a put, it has only the key and the version.
	Entry
	// Found says whether there is such an entry.
	Found bool
	// Items has the page that a list read, and More says whether there are others.
	Items []ListItem
	More  bool
	// Previous has the entries that a delete removed, if asked for.
	Previous []Entry
	// Count is how many items were listed or counted, or how many keys deleted.
	Count int64
	// Sum is the counter's value after an add.
	Sum int64
}

// OpGet reads a key.
func OpGet(key string) Operation { return OpGetAt(key, 0) }

// OpGetAt reads a key as it was at a version. In a transaction that writes, it needs feature level 1.
func OpGetAt(key string, version int64) Operation {
	return Operation{wire: &pb.Operation{Kind: &pb.Operation_Get{Get: &pb.GetOp{Key: []byte(key), At: version}}}}
}

// OpList reads the first page of a listing: req.Limit items (1,000 if 0, and at
// most 10,000), or fewer once it holds 1 MiB.
func OpList(req ListRequest) Operation {
	list, err := req.wire()
	return Operation{&pb.Operation{Kind: &pb.Operation_List{List: list}}, err}
}

// OpCount counts keys.
func OpCount(keys Keys) Operation {
	return Operation{wire: &pb.Operation{Kind: &pb.Operation_List{List: &pb.ListOp{Range: keys.span, CountOnly: true}}}}
}

// OpPut writes a permanent key.
func OpPut(key string, value []byte) Operation { return OpPutWith(PutRequest{Key: key, Value: value}) }

// OpPutWith is the general form of [OpPut].
func OpPutWith(req PutRequest) Operation { return putOperation(req, false) }

// OpPutSequential writes the key req.Key followed by the transaction's version, as
// 19 digits. Such keys sort in the order of their writes. The result has the full key.
func OpPutSequential(req PutRequest) Operation { return putOperation(req, true) }

// OpPutLarge is [OpPutWith] for a value of up to 1.5 MiB, which no other call can write. It needs
// feature level 1.
func OpPutLarge(req PutRequest) Operation {
	op := OpPutWith(req)
	op.wire.GetPut().LargeValue = true
	return op
}

func putOperation(req PutRequest, sequential bool) Operation {
	lifetime, err := req.lifetime()
	return Operation{&pb.Operation{Kind: &pb.Operation_Put{Put: &pb.PutOp{
		Key: []byte(req.Key), Value: req.Value, Lifetime: lifetime, Meta: req.Meta, Flags: req.Flags, Sequential: sequential,
	}}}, err}
}

// OpDelete deletes a key.
func OpDelete(key string) Operation { return OpDeleteWith(DeleteRequest{Keys: Key(key)}) }

// OpDeleteWith is the general form of [OpDelete]. In place of a ComparedVersion,
// give the transaction a [VersionCond].
func OpDeleteWith(req DeleteRequest) Operation {
	if req.ComparedVersion != 0 {
		return Operation{err: invalidf("a delete in a transaction compares no version; use a version condition")}
	}
	op := &pb.DeleteOp{WithPrevious: req.WithPrevious}
	if req.Keys.single != nil {
		op.Target = &pb.DeleteOp_Key{Key: req.Keys.single}
	} else if req.Keys.span != nil {
		op.Target = &pb.DeleteOp_Range{Range: req.Keys.span}
	}
	return Operation{wire: &pb.Operation{Kind: &pb.Operation_Delete{Delete: op}}}
}

// OpAdd adds to a counter.
func OpAdd(key string, delta int64) Operation { return OpAddWith(AddRequest{Key: key, Delta: delta}) }

// OpAddWith is the general form of [OpAdd]. A sum out of bounds fails the whole transaction.
func OpAddWith(req AddRequest) Operation {
	add, err := req.wire()
	return Operation{&pb.Operation{Kind: &pb.Operation_Add{Add: add}}, err}
}

// OpTouch restarts a key's TTL. An absent key is no error.
func OpTouch(key string) Operation { return OpTouchWith(TouchRequest{Key: key}) }

// OpTouchWith is the general form of [OpTouch].
func OpTouchWith(req TouchRequest) Operation {
	lifetime, err := req.lifetime()
	return Operation{&pb.Operation{Kind: &pb.Operation_Touch{Touch: &pb.TouchOp{Key: []byte(req.Key), Lifetime: lifetime}}}, err}
}

// resultOf reads the result of op, in a transaction that left the cluster at version.
func resultOf(op *pb.Operation, wire *pb.OperationResult, version int64) Result {
	res := Result{Entry: entryOf(wire.GetEntry()), Found: wire.GetEntry() != nil, Count: wire.GetCount(), Sum: wire.GetSum()}
	switch op := op.GetKind().(type) {
	case *pb.Operation_List:
		res.Items, res.More = itemsOf(wire, op.List.GetReverse()), len(wire.GetCursor()) > 0
	case *pb.Operation_Delete:
		res.Previous = entriesOf(wire.GetEntries())
	case *pb.Operation_Put:
		res.Key, res.Version, res.Found = string(op.Put.GetKey()), version, true
		if op.Put.GetSequential() {
			res.Key += fmt.Sprintf("%0*d", pb.SequentialDigits, version)
		}
	}
	return res
}
