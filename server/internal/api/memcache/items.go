package memcache

import (
	"context"
	"math"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/core"
)

// What follows the prefix in the server's own keys.
const (
	ownMark   = " "
	turnMark  = ownMark + "turn "
	flushMark = ownMark + "flush_all"
)

// items is the keys under the server's prefix. Its methods take a client's keys, and a
// nil lifetime for an expiry time that has passed.
type items struct {
	core    *core.Core
	retrier *core.Retrier
	prefix  string
}

func (it *items) key(name string) []byte { return []byte(it.prefix + name) }

// commit runs a transaction at most once.
func (it *items) commit(ctx context.Context, txn *pb.Txn) (*pb.TxnResponse, error) {
	return core.RetryWrite(ctx, it.retrier, it.attempt(txn))
}

// try is commit for a caller that asks only whether the conditions held.
func (it *items) try(ctx context.Context, txn *pb.Txn) (held bool, err error) {
	resp, err := it.commit(ctx, txn)
	return err == nil && resp.Failed == nil, err
}

func (it *items) attempt(txn *pb.Txn) core.Attempt[*pb.TxnResponse] {
	return func(ctx context.Context, h *pb.RequestHeader) (*pb.TxnResponse, error) {
		return it.core.Txn(ctx, &pb.TxnRequest{Header: h, Txn: txn})
	}
}

// get returns an entry for each key, or nil if it is absent.
func (it *items) get(ctx context.Context, keys ...string) ([]*pb.Entry, error) {
	txn := new(pb.Txn)
	for _, key := range keys {
		txn.Then = append(txn.Then, getOp(it.key(key)))
	}
	resp, err := core.RetryRead(ctx, it.retrier, it.attempt(txn))
	return everyNth(resp, 1), err
}

// getAndTouch is get, and gives each key a new lifetime.
func (it *items) getAndTouch(ctx context.Context, keys []string, lifetime *pb.Lifetime) ([]*pb.Entry, error) {
	txn := new(pb.Txn)
	for _, key := range keys {
		txn.Then = append(txn.Then, getOp(it.key(key)), touchOp(it.key(key), lifetime))
	}
	resp, err := it.commit(ctx, txn)
	return everyNth(resp, 2), err
}

func everyNth(resp *pb.TxnResponse, n int) (entries []*pb.Entry) {
	for i := 0; i < len(resp.GetResults()); i += n {
		entries = append(entries, resp.Results[i].Entry)
	}
	return entries
}

// store serves set, add and replace. It waits while an editor has the turn on the key.
func (it *items) store(ctx context.Context, cmd *command, lifetime *pb.Lifetime) (string, error) {
	key := it.key(cmd.key)
	txn := &pb.Txn{Conditions: []*pb.Condition{it.turnIsFree(cmd.key)}, Then: []*pb.Operation{deleteOp(key)}}
	if lifetime != nil {
		txn.Then[0] = putOp(&pb.PutOp{Key: key, Value: cmd.data, Flags: cmd.flags, Lifetime: lifetime})
	}
	if cmd.verb != "set" {
		txn.Conditions = append(txn.Conditions, present(key, cmd.verb == "replace"))
	}
	for losses := 0; ; losses++ {
		resp, err := it.commit(ctx, txn)
		switch {
		case err != nil:
			return "", err
		case resp.Failed == nil:
			return stored, nil
		case resp.Failed.Position > 0:
			return notStored, nil
		}
		if err := backOff(ctx, losses); err != nil {
			return "", err
		}
	}
}

// cas serves a client's cas, which has lost so many times in a row before.
func (it *items) cas(ctx context.Context, cmd *command, lifetime *pb.Lifetime, losses uint32) (string, error) {
	if err := it.awaitTurn(ctx, cmd.key); err != nil {
		return "", err
	}
	// To the core, 0 means "must not exist". To memcached it is a token that no item has.
	compared := int64(cmd.number)
	if compared <= 0 {
		compared = math.MaxInt64
	}
	key, passed := it.key(cmd.key), lifetime == nil
	if passed {
		lifetime = ttl(1)
	}
	resp, err := core.RetryWrite(ctx, it.retrier, func(ctx context.Context, h *pb.RequestHeader) (*pb.CasResponse, error) {
		return it.core.Cas(ctx, &pb.CasRequest{
			Header: h, Key: key, Value: cmd.data, Flags: cmd.flags, Lifetime: lifetime, ComparedVersion: compared, Attempt: losses,
		})
	})
	switch {
	case err != nil:
		return "", err
	case resp.Status == pb.Status_VERSION_MISMATCH:
		return exists, nil
	case resp.Status == pb.Status_KEY_NOT_FOUND:
		return notFound, nil
	case passed:
		// It must be gone by the reply. Should this fail, its TTL has ended it meanwhile.
		_, _ = it.commit(ctx, &pb.Txn{Conditions: []*pb.Condition{hasVersion(key, resp.Version)}, Then: []*pb.Operation{deleteOp(key)}})
	}
	return stored, nil
}

func (it *items) delete(ctx context.Context, key string) (string, error) {
	return it.ifFound(ctx, deleteOp(it.key(key)), deleted)
}

func (it *items) touch(ctx context.Context, key string, lifetime *pb.Lifetime) (string, error) {
	return it.ifFound(ctx, touchOp(it.key(key), lifetime), touched)
}

// ifFound runs a delete or a touch, and returns the reply if that met a key.
func (it *items) ifFound(ctx context.Context, op *pb.Operation, reply string) (string, error) {
	resp, err := it.commit(ctx, &pb.Txn{Then: []*pb.Operation{op}})
	if err != nil {
		return "", err
	}
	if result := resp.Results[0]; result.Count == 0 && result.Entry == nil {
		return notFound, nil
	}
	return reply, nil
}

// count returns how many items this node has. It needs no quorum.
func (it *items) count(ctx context.Context) (n int64, err error) {
	// The server's own keys are counted too, and taken off again.
	for prefix, sign := range map[string]int64{"": 1, ownMark: -1} {
		req := &pb.ListRequest{
			Header: &pb.RequestHeader{Consistency: pb.Consistency_CONSISTENCY_EVENTUAL},
			List:   &pb.ListOp{Range: pb.PrefixRange(it.key(prefix)), CountOnly: true},
		}
		err := it.core.List(ctx, req, func(resp *pb.ListResponse) error {
			n += sign * resp.Page.Count
			return nil
		})
		if err != nil {
			return 0, err
		}
	}
	return max(n, 0), nil
}
