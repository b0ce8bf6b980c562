package client_test

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/quorate-kv/quorate/client"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

func lossOf(ctx context.Context, t *testing.T, lease *client.Lease) outcome[bool] {
	t.Helper()
	select {
	case <-lease.Context().Done():
	case <-ctx.Done():
		t.Fatal("the lease's context was never cancelled")
	}
	return try(false, context.Cause(lease.Context()))
}

func TestLeaseIsCountedFromWhenItsRenewalWasSent(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx := begin(t)
		const ttl = 2 * time.Second
		renewed := make(chan time.Time, 1)
		fakes := startFakes(t, 1, script{call: func(_ *fakeNode, n int, call *pb.Call) *pb.Reply {
			if n == 1 {
				renewed <- time.Now()
				time.Sleep(ttl / 4) // the reply is held up
			} else if call.GetRenewLease() != nil {
				return nil
			}
			return success(call)
		}})
		lease := try(connect(t, fakes.endpoints()...).NewLease(ctx, ttl)).ok(t)
		time.Sleep(time.Until((<-renewed).Add(ttl)))
		if lease.Context().Err() == nil {
			t.Fatal("the context is alive when the server may expire the lease")
		}
		lossOf(ctx, t, lease).fails(t, client.ErrLeaseLost)
	})
}

func TestLeaseIsLostWithoutAnyoneAsking(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx := begin(t)
		fakes := startFakes(t, 1, script{})
		lease := try(connect(t, fakes.endpoints()...).NewLease(ctx, 500*time.Millisecond)).ok(t)
		fakes.nodes[0].kill()
		mentions(t, lossOf(ctx, t, lease).fails(t, client.ErrLeaseLost), "500ms")
	})
}

func TestGrantThatComesBackHalfSpentIsReplaced(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx := begin(t)
		const ttl = time.Second
		fakes := startFakes(t, 1, script{call: func(_ *fakeNode, n int, call *pb.Call) *pb.Reply {
			if n == 0 {
				time.Sleep(ttl)
			}
			return success(call)
		}})
		lease := try(connect(t, fakes.endpoints()...).NewLease(ctx, ttl)).ok(t)
		equal(t, "the context's error", lease.Context().Err(), nil)
	})
}

func TestClosingTheClientLosesItsLeases(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx := begin(t)
		c := connect(t, startFakes(t, 1, script{}).endpoints()...)
		lease := try(c.NewLease(ctx, time.Hour)).ok(t)
		c.Close()
		lossOf(ctx, t, lease).fails(t, client.ErrLeaseLost, client.ErrClosed)
	})
}
