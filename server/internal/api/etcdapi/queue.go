package etcdapi

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"go.etcd.io/etcd/api/v3/etcdserverpb"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/apierror"
)

// A lock or an election is a queue, with the keys that etcd's concurrency package uses: one for
// each lease, at NAME/LEASE in hexadecimal. The key that was created first is at the head.

// defaultLeaseSeconds is the TTL of the lease for a caller that names none.
const defaultLeaseSeconds = 60

var (
	errSessionExpired = status.Error(codes.Unknown, "mutex: session is expired")
	// errSeen ends a watch that has served its purpose.
	errSeen = errors.New("seen")
)

func queueOf(name []byte) *pb.KeyRange { return pb.PrefixRange(append(slices.Clip(name), '/')) }

// byAge lists the oldest key of a queue, or the youngest that was created before a version.
func byAge(name []byte, before int64) *pb.Operation {
	list := &pb.ListOp{Range: queueOf(name), SortBy: pb.SortBy_SORT_BY_CREATE_VERSION, PageSize: 1}
	if before > 0 {
		list.Reverse, list.Filter = true, &pb.VersionFilter{MaxCreateVersion: before - 1}
	}
	return &pb.Operation{Kind: &pb.Operation_List{List: list}}
}

func createdAt(key []byte, version int64) []*pb.Condition {
	return []*pb.Condition{{Key: key, Operand: &pb.Condition_CreateVersion{CreateVersion: version}}}
}

func putWithLease(key, value []byte, lease int64) *pb.Operation {
	lifetime := &pb.Lifetime{Kind: &pb.Lifetime_Lease{Lease: lease}}
	return &pb.Operation{Kind: &pb.Operation_Put{Put: &pb.PutOp{Key: key, Value: value, Lifetime: lifetime}}}
}

func deleteKey(key []byte) *pb.Operation {
	return &pb.Operation{Kind: &pb.Operation_Delete{Delete: &pb.DeleteOp{Target: &pb.DeleteOp_Key{Key: key}}}}
}

func runIf(conditions []*pb.Condition, op *pb.Operation) *logv1.Command {
	return transaction(&pb.Txn{Conditions: conditions, Then: []*pb.Operation{op}})
}

// leave takes a call's entry out of a queue, unless another call under the same lease may hold the
// lock: a later one that has written the key again, or an earlier one once the key is at the head.
func leave(name []byte, own *pb.Entry) *logv1.Command {
	op := deleteKey(own.Key)
	if own.Writes > 1 {
		noneOlder := &pb.Condition{
			Range: queueOf(name), Comparison: pb.Comparison_COMPARISON_GREATER, Operand: &pb.Condition_CreateVersion{CreateVersion: own.CreateVersion - 1},
		}
		op = &pb.Operation{Kind: &pb.Operation_Txn{Txn: &pb.Txn{Conditions: []*pb.Condition{noneOlder}, Otherwise: []*pb.Operation{op}}}}
	}
	return runIf([]*pb.Condition{{Key: own.Key, Operand: &pb.Condition_Version{Version: own.Version}}}, op)
}

// acquire joins a queue, or keeps the lease's place in it. It returns the caller's entry once that
// is at the head, and a version at which it was.
func (s locks) acquire(ctx context.Context, name, value []byte, lease int64) (own *pb.Entry, version int64, err error) {
	if lease == 0 {
		granted, err := s.LeaseGrant(ctx, &etcdserverpb.LeaseGrantRequest{TTL: defaultLeaseSeconds})
		if err != nil {
			return nil, 0, err
		}
		lease = granted.ID
	}
	// These two writes go on if the caller leaves, so that its key does not stay in others' way.
	lasting, giveUp := context.WithCancel(context.WithoutCancel(ctx))
	defer giveUp()
	defer context.AfterFunc(s.running, giveUp)()
	key := fmt.Appendf(nil, "%s/%x", name, lease)
	joined, err := s.write(lasting, transaction(&pb.Txn{Then: []*pb.Operation{
		putWithLease(key, value, lease), {Kind: &pb.Operation_Get{Get: &pb.GetOp{Key: key}}}, byAge(name, 0),
	}}))
	if err != nil {
		return nil, 0, err
	}
	own, head := joined.Results[1].Entry, joined.Results[2].Entries[0]
	if head.CreateVersion == own.CreateVersion {
		return own, joined.Version, nil
	}
	if version, err = s.awaitHead(ctx, name, own); err != nil {
		_, _ = s.write(lasting, leave(name, own)) // failing that, it goes with its lease
	}
	return own, version, err
}

func (s locks) awaitHead(ctx context.Context, name []byte, own *pb.Entry) (version int64, err error) {
	for {
		res, err := s.read(ctx, false, transaction(&pb.Txn{
			Conditions: createdAt(own.Key, own.CreateVersion), Then: []*pb.Operation{byAge(name, own.CreateVersion)},
		}))
		switch {
		case err != nil:
			return 0, err
		case res.Failed != nil:
			return 0, errSessionExpired
		case len(res.Results[0].Entries) == 0:
			return res.Version, nil
		}
		ahead := pb.SingleKeyRange(res.Results[0].Entries[0].Key)
		if err := s.watchUntil(ctx, ahead, res.Version, func(e *pb.Event) error {
			if e.Type == pb.EventType_EVENT_TYPE_PUT {
				return nil
			}
			return errSeen
		}); err != nil {
			return 0, err
		}
	}
}

// watchUntil passes on the events after a version until visit fails. It returns nil if its caller
// should read again: after errSeen, and if events have been missed.
func (s locks) watchUntil(ctx context.Context, keys *pb.KeyRange, after int64, visit func(*pb.Event) error) error {
	err := s.core.Watch(ctx, &pb.WatchRequest{Range: keys, Start: &pb.WatchRequest_Since{Since: after}}, func(resp *pb.WatchResponse) error {
		for _, e := range resp.Events {
			if err := visit(e); err != nil {
				return err
			}
		}
		return nil
	})
	// If the node stays unavailable, the next read says so.
	if code := apierror.Code(err); errors.Is(err, errSeen) || code == pb.ErrorCode_ERROR_CODE_COMPACTED || code == pb.ErrorCode_ERROR_CODE_UNAVAILABLE {
		return ctx.Err()
	}
	return err
}
