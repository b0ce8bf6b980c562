package server_test

import (
	"bytes"
	"testing"
	"testing/synctest"

	"google.golang.org/grpc/status"

	"github.com/quorate-kv/quorate/client"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// These tests use generated clients, which know no more of clusters than the first
// release's Go client does.

// refusedAs requires the error of a call to have one of Quorate's codes.
func (a answered[T]) refusedAs(t *testing.T, want pb.ErrorCode) {
	t.Helper()
	for _, detail := range status.Convert(a.err).Details() {
		if refusal, ok := detail.(*pb.Error); ok && refusal.Code == want {
			return
		}
	}
	t.Errorf("got %v with error %v, want %v", a.value, a.err, want)
}

func TestTheIDsOfOneClusterMeanNothingInTheNext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cluster := t.Context(), lone(t)
		take := func() (lease, cache int64) {
			conn := dial(t, cluster, 0)
			lease = answer(pb.NewLeaseServiceClient(conn).GrantLease(ctx, &pb.GrantLeaseRequest{TtlMs: forever.Milliseconds()})).must(t).Lease.Id
			cache = answer(pb.NewCacheServiceClient(conn).OpenCache(ctx, &pb.OpenCacheRequest{Prefix: []byte("c/"), TtlMs: pb.MaxCacheTTLMillis})).must(t).Cache
			if int64(float64(lease)) != lease || cache >= 1<<53 {
				t.Errorf("JSON cannot carry the ids %d and %d", lease, cache)
			}
			return lease, cache
		}
		lease, cache := take()
		cluster.Rebuild()
		take()

		const notFound = pb.ErrorCode_ERROR_CODE_LEASE_NOT_FOUND
		conn := dial(t, cluster, 0)
		leases, caches := pb.NewLeaseServiceClient(conn), pb.NewCacheServiceClient(conn)
		leased := &pb.PutRequest{Key: []byte("k"), Lifetime: &pb.Lifetime{Kind: &pb.Lifetime_Lease{Lease: lease}}}
		answer(pb.NewKVServiceClient(conn).Put(ctx, leased)).refusedAs(t, notFound)
		answer(leases.RenewLease(ctx, &pb.RenewLeaseRequest{Id: lease})).refusedAs(t, notFound)
		answer(leases.RevokeLease(ctx, &pb.RevokeLeaseRequest{Id: lease})).refusedAs(t, notFound)
		answer(caches.RenewCache(ctx, &pb.RenewCacheRequest{Cache: cache})).refusedAs(t, notFound)
		answer(caches.CloseCache(ctx, &pb.CloseCacheRequest{Cache: cache})).refusedAs(t, notFound)
	})
}

func TestAWriteFirstSentToOneClusterIsNotAppliedByTheNext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := lone(t)
		c := cluster.Client()
		copied := &pb.PutRequest{Key: []byte("k"), Header: &pb.RequestHeader{RequestId: &pb.RequestId{
			Client: []byte("c"), Sequence: 1, FirstSentUs: get(t, c, "k").Time.UnixMicro(),
		}}}
		var backup bytes.Buffer
		answer(c.Backup(t.Context(), &backup, client.BackupRequest{})).must(t)
		cluster.Rebuild()

		const tooLate = pb.ErrorCode_ERROR_CODE_TOO_LATE
		answer(pb.NewKVServiceClient(dial(t, cluster, 0)).Put(t.Context(), copied)).refusedAs(t, tooLate)
		restored := startFixtureNode(t, restoreInto(t, backup.Bytes()), nil)
		expectSame(t, "the level after a restore", levelOf(t, restored.admin), 1)
		answer(pb.NewKVServiceClient(restored.conn).Put(t.Context(), copied)).refusedAs(t, tooLate)
	})
}

func TestACursorOrASessionTokenOfOneClusterIsRefusedByTheNext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cluster := t.Context(), lone(t)
		page := func(cursor []byte) (*pb.TxnResponse, error) {
			list := &pb.Operation{Kind: &pb.Operation_List{List: &pb.ListOp{PageSize: 1, Cursor: cursor}}}
			return pb.NewKVServiceClient(dial(t, cluster, 0)).Txn(ctx, &pb.TxnRequest{Txn: &pb.Txn{Then: []*pb.Operation{list}}})
		}
		putMany(t, cluster.Client(), "k", 3, client.PutRequest{})
		first := answer(page(nil)).must(t)
		answer(page(first.Results[0].Cursor)).must(t)
		cluster.Rebuild()
		putMany(t, cluster.Client(), "k", 3, client.PutRequest{})

		const compacted = pb.ErrorCode_ERROR_CODE_COMPACTED
		answer(page(first.Results[0].Cursor)).refusedAs(t, compacted)
		kv := pb.NewKVServiceClient(dial(t, cluster, 0))
		h := &pb.RequestHeader{Consistency: pb.Consistency_CONSISTENCY_ONE, Session: first.Header.Session}
		answer(kv.Get(ctx, &pb.GetRequest{Header: h, Key: []byte("k00000")})).refusedAs(t, compacted)
		answer(kv.Delete(ctx, &pb.DeleteRequest{Header: h, Target: &pb.DeleteRequest_Key{Key: []byte("k00000")}, ComparedVersion: 1})).refusedAs(t, compacted)
	})
}
