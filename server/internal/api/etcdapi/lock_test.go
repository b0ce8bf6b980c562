package etcdapi_test

import (
	"context"
	"fmt"
	"testing"
	"time"

	pb "go.etcd.io/etcd/api/v3/etcdserverpb"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/quorate-kv/quorate/server/internal/api/etcdapi/lockpb"
	"github.com/quorate-kv/quorate/server/servertest"
)

// lock starts to wait for the lock "l", and returns once it has had time to join the queue.
func (n *node) lock(ctx context.Context, lease int64) <-chan error {
	done := make(chan error, 1)
	go func() {
		done <- n.conn.Invoke(ctx, "/v3lockpb.Lock/Lock", &lockpb.LockRequest{Name: []byte("l"), Lease: lease}, new(lockpb.LockResponse))
	}()
	time.Sleep(time.Second)
	return done
}

func TestALockPassesOverWaitersThatHaveLeftOrExpired(t *testing.T) {
	inCluster(t, 1, func(t *testing.T, _ *servertest.Cluster, n *node) {
		holder, last := n.grant(600), n.grant(600)
		check(t, <-n.lock(n.ctx, holder))
		check(t, <-n.lock(n.ctx, holder))
		impatient, leave := context.WithCancel(n.ctx)
		left, expired, waiting := n.lock(impatient, 0), n.lock(n.ctx, n.grant(5)), n.lock(n.ctx, last)
		leave()
		refused(t, <-left, status.FromContextError(context.Canceled).Err())
		time.Sleep(10 * time.Second)
		if queue := n.list("l/", "l0"); queue.Count != 2 || len(waiting) > 0 {
			t.Fatalf("the queue is %v", queue.Kvs)
		}
		check(t, n.conn.Invoke(n.ctx, "/v3lockpb.Lock/Unlock", &lockpb.UnlockRequest{Key: fmt.Appendf(nil, "l/%x", holder)}, new(lockpb.HeaderResponse)))
		check(t, <-waiting)
		refused(t, <-expired, status.Error(codes.Unknown, "mutex: session is expired"))
	})
}

func TestACallThatIsGivenUpLeavesALaterOneOfTheSameLeaseItsPlace(t *testing.T) {
	inCluster(t, 1, func(t *testing.T, _ *servertest.Cluster, n *node) {
		holder, waiter := n.grant(600), n.grant(600)
		check(t, <-n.lock(n.ctx, holder))
		impatient, leave := context.WithCancel(n.ctx)
		first, second := n.lock(impatient, waiter), n.lock(n.ctx, waiter)
		leave()
		refused(t, <-first, status.FromContextError(context.Canceled).Err())
		time.Sleep(time.Second)
		check(t, errorOf(n.LeaseRevoke(n.ctx, &pb.LeaseRevokeRequest{ID: holder})))
		check(t, <-second)
	})
}

func TestACallThatIsGivenUpLeavesTheLockWithAnEarlierOneOfTheSameLease(t *testing.T) {
	inCluster(t, 3, func(t *testing.T, cluster *servertest.Cluster, cutOff *node) {
		leader := cluster.Leader()
		n := connect(t, cluster, leader)
		holder, waiter := n.grant(600), n.grant(600)
		check(t, <-n.lock(n.ctx, holder))
		impatient, leave := context.WithCancel(n.ctx)
		first, second, other := n.lock(n.ctx, waiter), cutOff.lock(impatient, waiter), n.lock(n.ctx, n.grant(600))
		cluster.Partition((leader + 1) % 3)
		check(t, errorOf(n.LeaseRevoke(n.ctx, &pb.LeaseRevokeRequest{ID: holder})))
		check(t, <-first)
		leave()
		refused(t, <-second, status.FromContextError(context.Canceled).Err())
		time.Sleep(time.Second)
		cluster.Heal()
		time.Sleep(time.Minute)
		if len(other) > 0 {
			t.Errorf("the lock is held, and another waiter's call ends with %v", <-other)
		}
	})
}

func TestCallsOfOneLeaseThatAreAllGivenUpLeaveTheQueue(t *testing.T) {
	inCluster(t, 1, func(t *testing.T, _ *servertest.Cluster, n *node) {
		waiter := n.grant(600)
		check(t, <-n.lock(n.ctx, n.grant(600)))
		impatient, leave := context.WithCancel(n.ctx)
		n.lock(impatient, waiter)
		n.lock(impatient, waiter)
		leave()
		time.Sleep(time.Second)
		if queue := n.list("l/", "l0"); queue.Count != 1 {
			t.Errorf("the queue is %v", queue.Kvs)
		}
	})
}
