package recipe

import (
	"context"
	"errors"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// ErrGone is a [Hold] whose key no longer exists.
var ErrGone = errors.New("its key has expired or was deleted")

// Holder is who asks for a [Hold].
type Holder struct {
	// Name is for people to read.
	Name     string
	Lifetime *pb.Lifetime
	// Meta is the caller's own. The key has it.
	Meta []uint64
}

func (h Holder) put(prefix string, flags uint32) *pb.Operation {
	return put(&pb.PutOp{Key: []byte(prefix), Sequential: true, Value: []byte(h.Name), Lifetime: h.Lifetime, Meta: h.Meta, Flags: flags})
}

// Hold is a key that stands for a place in a line, a claim or a registration. The version that
// created it ends its name, and is its fencing token. So once it has gone, it never returns.
type Hold struct {
	Key   string
	Token int64
	// Seen is the header of a state in which the key exists, if one is known.
	Seen *pb.ResponseHeader
}

func holdOf(prefix string, token int64, seen *pb.ResponseHeader) Hold {
	return Hold{Key: numbered(prefix, token), Token: token, Seen: seen}
}

// Guard returns the condition that the hold has not ended.
func (h Hold) Guard() *pb.Condition {
	return &pb.Condition{Key: []byte(h.Key), Operand: &pb.Condition_CreateVersion{CreateVersion: h.Token}}
}

// Guarded runs operations unless the hold has ended.
func (h *Hold) Guarded(ctx context.Context, s Store, ops ...*pb.Operation) ([]*pb.OperationResult, error) {
	res, err := s.Txn(ctx, &pb.Txn{Conditions: []*pb.Condition{h.Guard()}, Then: ops})
	if err != nil {
		return nil, err
	}
	if res.Failed != nil {
		return nil, ErrGone
	}
	h.Seen = res.Header
	return res.Results, nil
}

// AwaitEnd returns [ErrGone] once the hold has ended. After any other error it can be called again.
func (h *Hold) AwaitEnd(ctx context.Context, s Store) error {
	for {
		if err := s.AwaitChange(ctx, pb.SingleKeyRange([]byte(h.Key)), h.Seen); err != nil {
			return err
		}
		if _, err := h.Guarded(ctx, s); err != nil {
			return err
		}
	}
}

// End deletes the hold's key, and returns it as it was.
func (h Hold) End(ctx context.Context, s Store) (*pb.Entry, error) {
	results, err := h.Guarded(ctx, s, remove(h.Key))
	if err != nil {
		return nil, err
	}
	return results[0].Entries[0], nil
}

// find returns the first key under a prefix that matches, without its value, or nil.
func find(ctx context.Context, s Store, prefix string, match func(*pb.Entry) bool) (found *pb.Entry, _ error) {
	_, err := scan(ctx, s, &pb.ListOp{Range: under(prefix), KeysOnly: true}, func(e *pb.Entry) bool {
		if match(e) {
			found = e
		}
		return found == nil
	})
	return found, err
}
