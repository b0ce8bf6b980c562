package recipe

import (
	"context"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// Store is a way to reach a cluster.
type Store interface {
	// Txn runs a transaction, linearizably and at most once. A failed condition is no error. If
	// the cluster refuses it, the error has the *quoratev1.Error in its tree.
	Txn(context.Context, *pb.Txn) (*pb.TxnResponse, error)
	// AwaitChange returns once one of keys has changed since a response, or may have.
	AwaitChange(ctx context.Context, keys *pb.KeyRange, since *pb.ResponseHeader) error
}

func run(ctx context.Context, s Store, ops ...*pb.Operation) (*pb.TxnResponse, error) {
	return s.Txn(ctx, &pb.Txn{Then: ops})
}

// scan visits the entries of a listing, all from one version, until a visit returns false. It
// returns the header of the first page.
func scan(ctx context.Context, s Store, op *pb.ListOp, visit func(*pb.Entry) bool) (first *pb.ResponseHeader, _ error) {
	for {
		res, err := run(ctx, s, list(op))
		if err != nil {
			return nil, err
		}
		if first == nil {
			first = res.Header
		}
		page := res.Results[0]
		for _, e := range page.Entries {
			if !visit(e) {
				return first, nil
			}
		}
		if op.Cursor = page.Cursor; len(op.Cursor) == 0 {
			return first, nil
		}
	}
}

func list(op *pb.ListOp) *pb.Operation { return &pb.Operation{Kind: &pb.Operation_List{List: op}} }
func put(op *pb.PutOp) *pb.Operation   { return &pb.Operation{Kind: &pb.Operation_Put{Put: op}} }
func add(op *pb.AddOp) *pb.Operation   { return &pb.Operation{Kind: &pb.Operation_Add{Add: op}} }

func count(keys *pb.KeyRange) *pb.Operation { return list(&pb.ListOp{Range: keys, CountOnly: true}) }

func get(key string) *pb.Operation {
	return &pb.Operation{Kind: &pb.Operation_Get{Get: &pb.GetOp{Key: []byte(key)}}}
}

func touch(key string, lifetime *pb.Lifetime) *pb.Operation {
	return &pb.Operation{Kind: &pb.Operation_Touch{Touch: &pb.TouchOp{Key: []byte(key), Lifetime: lifetime}}}
}

func move(source, target string, sequential bool) *pb.Operation {
	return &pb.Operation{Kind: &pb.Operation_Move{Move: &pb.MoveOp{Source: []byte(source), Target: []byte(target), Sequential: sequential}}}
}

// remove deletes a key, and returns it.
func remove(key string) *pb.Operation {
	return &pb.Operation{Kind: &pb.Operation_Delete{Delete: &pb.DeleteOp{Target: &pb.DeleteOp_Key{Key: []byte(key)}, WithPrevious: true}}}
}

func removeAll(prefix string) *pb.Operation {
	return &pb.Operation{Kind: &pb.Operation_Delete{Delete: &pb.DeleteOp{Target: &pb.DeleteOp_Range{Range: under(prefix)}}}}
}

// WithLease is the lifetime of a key that ends with a lease.
func WithLease(id int64) *pb.Lifetime { return &pb.Lifetime{Kind: &pb.Lifetime_Lease{Lease: id}} }

// WithTTL is the lifetime of a key that expires.
func WithTTL(millis int64) *pb.Lifetime {
	return &pb.Lifetime{Kind: &pb.Lifetime_TtlMs{TtlMs: millis}}
}
