package etcdapi_test

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	pb "go.etcd.io/etcd/api/v3/etcdserverpb"
	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	"github.com/quorate-kv/quorate/server/servertest"
)

// The module internal/etcdcompat compares the answers to requests on keys with etcd's.

func TestAnEmptyStoreIsAtRevisionOneAndHasTheKeysOfOtherAPIs(t *testing.T) {
	inCluster(t, 3, func(t *testing.T, cluster *servertest.Cluster, n *node) {
		if h := n.list("a", "").Header; h.Revision != 1 || h.ClusterId == 0 || h.MemberId == 0 || h.RaftTerm == 0 {
			t.Errorf("the first header is %v", h)
		}
		if revision := n.put("a", "1"); revision != 2 {
			t.Errorf("the first put has revision %d", revision)
		}
		if got, err := cluster.Client().Get(n.ctx, "a"); err != nil || got.Version != 2 {
			t.Errorf("Quorate's client reads %v, %v", got, err)
		}
	})
}

func TestRepliesMayBeLargerThanQuoratesOwn(t *testing.T) {
	inCluster(t, 1, func(t *testing.T, _ *servertest.Cluster, n *node) {
		large := strings.Repeat("v", 3<<19)
		for i := range 4 {
			n.put(fmt.Sprint(i), large)
		}
		refused(t, errorOf(n.Put(n.ctx, &pb.PutRequest{Key: []byte("k"), Value: []byte(large + "v")})), rpctypes.ErrGRPCRequestTooLarge)
		if got := n.list("0", "9"); len(got.Kvs) != 4 || got.More || string(got.Kvs[3].Value) != large {
			t.Errorf("Range has %d keys", len(got.Kvs))
		}
		stream, err := n.RangeStream(n.ctx, &pb.RangeRequest{Key: []byte("0"), RangeEnd: []byte("9"), Limit: 3})
		check(t, err)
		for i := range 3 {
			chunk, err := stream.Recv()
			check(t, err)
			if r, last := chunk.RangeResponse, i == 2; len(r.Kvs) != 1 || string(r.Kvs[0].Key) != fmt.Sprint(i) || r.More != last || (r.Count == 4) != last {
				t.Errorf("chunk %d has %d keys, more %v and count %d", i, len(r.Kvs), r.More, r.Count)
			}
		}
		if _, err := stream.Recv(); !errors.Is(err, io.EOF) {
			t.Errorf("the stream ends with %v", err)
		}
	})
}

func TestTransactionsThatEtcdRefusesOrCrashesOnAreRefused(t *testing.T) {
	inCluster(t, 1, func(t *testing.T, _ *servertest.Cluster, n *node) {
		type ops = []*pb.RequestOp
		n.put("a", "")
		deleteFromA := &pb.RequestOp{Request: &pb.RequestOp_RequestDeleteRange{RequestDeleteRange: &pb.DeleteRangeRequest{Key: []byte("a"), RangeEnd: []byte{0}}}}
		keepA := &pb.RequestOp{Request: &pb.RequestOp_RequestPut{RequestPut: &pb.PutRequest{Key: []byte("a"), IgnoreValue: true}}}
		for _, c := range []struct {
			branch ops
			want   error
		}{
			{ops{putA(), putA()}, rpctypes.ErrGRPCDuplicateKey},
			{ops{putA(), nested(nil, ops{putA()})}, rpctypes.ErrGRPCDuplicateKey},
			{ops{nested(ops{putA()}, ops{putA()})}, nil},
			{ops{deleteFromA, keepA}, rpctypes.ErrGRPCKeyNotFound},
			{slices.Repeat(ops{deleteFromA}, 257), rpctypes.ErrGRPCTooManyOps},
		} {
			refused(t, errorOf(n.Txn(n.ctx, &pb.TxnRequest{Success: c.branch})), c.want)
		}
		if len(n.list("a", "").Kvs) != 1 {
			t.Error("a refused transaction has deleted the key")
		}
	})
}

func TestEachWriteIsAppliedOnceThroughAFailover(t *testing.T) {
	inCluster(t, 3, func(t *testing.T, cluster *servertest.Cluster, n *node) {
		const writers, writes = 8, 10
		leader, term := cluster.Leader(), n.list("k", "").Header.RaftTerm
		// The other follower commits, and the leader dies before its answers have reached this one.
		cluster.Slow((leader+1)%3, 50*time.Millisecond)
		var writing sync.WaitGroup
		for range writers {
			writing.Go(func() {
				for range writes {
					if _, err := n.Put(n.ctx, &pb.PutRequest{Key: []byte("k")}); err != nil {
						t.Error(err)
					}
				}
			})
		}
		time.Sleep(125 * time.Millisecond)
		cluster.Kill(leader)
		writing.Wait()
		if got := n.list("k", ""); got.Kvs[0].Version != writers*writes || got.Header.RaftTerm <= term {
			t.Errorf("after %d writes and an election: %v", writers*writes, got)
		}
	})
}

func TestWithoutAQuorumOnlyWhatIsSafeToRepeatIsUnavailable(t *testing.T) {
	inCluster(t, 3, func(t *testing.T, cluster *servertest.Cluster, _ *node) {
		leader := cluster.Leader()
		n := connect(t, cluster, leader)
		n.put("k", "")
		cluster.Partition(leader)
		refused(t, errorOf(n.Put(n.ctx, &pb.PutRequest{Key: []byte("k")})), status.Error(codes.Unknown, "etcdserver: request timed out"))
		if _, err := n.Put(n.ctx, &pb.PutRequest{Key: []byte("k")}); status.Code(err) != codes.Unavailable {
			t.Errorf("a write that reached no log gives %v", err)
		}
		needsLeader := metadata.AppendToOutgoingContext(n.ctx, rpctypes.MetadataRequireLeaderKey, rpctypes.MetadataHasLeader)
		stale := &pb.RangeRequest{Key: []byte("k"), Serializable: true}
		refused(t, errorOf(n.Range(needsLeader, stale)), rpctypes.ErrGRPCNoLeader)
		check(t, errorOf(n.Range(n.ctx, stale)))
	})
}

func TestManyLeasesAreKeptAliveOnOneStreamOverASlowLink(t *testing.T) {
	inCluster(t, 3, func(t *testing.T, cluster *servertest.Cluster, n *node) {
		ids := []int64{12345} // which is nobody's
		for range 50 {
			ids = append(ids, n.grant(0))
		}
		check(t, errorOf(n.Put(n.ctx, &pb.PutRequest{Key: []byte("k"), Lease: ids[50]})))
		cluster.Slow((cluster.Leader()+1)%3, 200*time.Millisecond)
		stream, err := n.LeaseKeepAlive(n.ctx)
		check(t, err)
		for range 3 {
			time.Sleep(time.Second)
			for _, id := range ids {
				check(t, stream.Send(&pb.LeaseKeepAliveRequest{ID: id}))
			}
			for i, id := range ids {
				if resp, err := stream.Recv(); resp.GetID() != id || resp.TTL != int64(2*min(i, 1)) {
					t.Fatalf("renewal %d gives %v, %v", i, resp, err)
				}
			}
		}
		time.Sleep(3 * time.Second)
		if resp, err := n.LeaseTimeToLive(n.ctx, &pb.LeaseTimeToLiveRequest{ID: ids[50]}); resp.GetTTL() != -1 || len(n.list("k", "").Kvs) > 0 {
			t.Errorf("a lease that has run out gives %v, %v", resp, err)
		}
	})
}
