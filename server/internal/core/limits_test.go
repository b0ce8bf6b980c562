package core

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/admission"
)

// exhaust takes all that the flow of ctx can have for new work.
func exhaust(t *testing.T, c *Core) (release func()) {
	var holds []*admission.Hold
	for n := 1 << 30; n > 0; {
		if hold := c.Budget().Hold(c.Flow(t.Context())); hold.Grow(admission.Work, n) == nil {
			holds = append(holds, &hold)
		} else {
			n /= 2
		}
	}
	return func() {
		for _, hold := range holds {
			hold.Release()
		}
	}
}

func TestAFlowPastItsShareIsRefusedAllButTheReservedLane(t *testing.T) {
	inBubble(t, new(pb.Settings), func(t *testing.T, c *Core) {
		ctx, key, enough := t.Context(), []byte("k"), errors.New("enough")
		granted, err := c.Leases().GrantLease(ctx, &pb.GrantLeaseRequest{TtlMs: 5000})
		check(t, err)
		release := exhaust(t, c)
		for name, work := range map[string]func(context.Context) error{
			"a put": func(ctx context.Context) error {
				_, err := c.Put(ctx, &pb.PutRequest{Key: key})
				return err
			},
			"a listing": func(ctx context.Context) error {
				return c.List(ctx, &pb.ListRequest{}, func(*pb.ListResponse) error { return enough })
			},
			"a watch": func(ctx context.Context) error {
				return c.Watch(ctx, &pb.WatchRequest{}, func(*pb.WatchResponse) error { return enough })
			},
		} {
			expectRefusal(t, work(ctx), pb.ErrorCode_ERROR_CODE_OVERLOADED, "640 MiB")
			if err := work(admission.WithConnection(ctx, nil)); err != nil && !errors.Is(err, enough) {
				t.Errorf("%s on another connection got %v", name, err)
			}
		}
		_, err = c.Leases().RenewLease(ctx, &pb.RenewLeaseRequest{Id: granted.Lease.Id})
		check(t, err)
		_, err = c.Leases().RevokeLease(ctx, &pb.RevokeLeaseRequest{Id: granted.Lease.Id})
		check(t, err)
		_, err = c.Admin().Configure(ctx, &pb.ConfigureRequest{Settings: &pb.Settings{QuotaBytes: 1 << 30}})
		check(t, err)
		if release(); c.Budget().Used() != 0 {
			t.Errorf("%d bytes are still held", c.Budget().Used())
		}
	})
}

func TestAReadThatGoesToTheLeaderFirstNeedsRoomForItsCopies(t *testing.T) {
	inBubble(t, new(pb.Settings), func(t *testing.T, c *Core) {
		write(t, c, make([]byte, pb.MaxValueBytes), "big")
		write(t, c, nil, "small")
		spare := c.Budget().Hold(c.Flow(t.Context()))
		check(t, spare.Grow(admission.Work, 3*pb.MaxValueBytes/2))
		defer exhaust(t, c)()
		spare.Release()
		get := func(key string, level pb.Consistency) error {
			_, err := c.Get(t.Context(), &pb.GetRequest{Key: []byte(key), Header: &pb.RequestHeader{Consistency: level}})
			return err
		}
		check(t, get("big", pb.Consistency_CONSISTENCY_EVENTUAL))
		check(t, get("small", pb.Consistency_CONSISTENCY_ONE))
		expectCode(t, get("big", pb.Consistency_CONSISTENCY_ONE), pb.ErrorCode_ERROR_CODE_OVERLOADED)
	})
}

func TestAFullQuotaTakesWritesAgainAfterDeletesOrExpiry(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const keyBytes = 192 + 1 + 1000 // overhead, key and value
		c := openCore(t, &pb.Settings{QuotaBytes: 4 * keyBytes})
		ctx, value := t.Context(), make([]byte, 1000)
		oneMore := func() error {
			_, err := c.Put(ctx, &pb.PutRequest{Key: []byte("z"), Value: value})
			return err
		}
		write(t, c, value, "a", "b", "c", "d")
		expectCode(t, oneMore(), pb.ErrorCode_ERROR_CODE_QUOTA_EXCEEDED)
		_, err := c.Leases().GrantLease(ctx, &pb.GrantLeaseRequest{TtlMs: 1})
		expectCode(t, err, pb.ErrorCode_ERROR_CODE_QUOTA_EXCEEDED)
		write(t, c, value, "a") // takes no more room

		_, err = c.Delete(ctx, &pb.DeleteRequest{Target: &pb.DeleteRequest_Range{Range: &pb.KeyRange{End: []byte("c")}}})
		check(t, err)
		write(t, c, value, "e", "f")
		expectCode(t, oneMore(), pb.ErrorCode_ERROR_CODE_QUOTA_EXCEEDED)

		_, err = c.Touch(ctx, &pb.TouchRequest{Key: []byte("e"), Lifetime: &pb.Lifetime{Kind: &pb.Lifetime_TtlMs{TtlMs: 1}}})
		check(t, err)
		for began := time.Now(); oneMore() != nil; time.Sleep(time.Millisecond) {
			if time.Since(began) > time.Minute {
				t.Fatal("expiry made no room")
			}
		}
	})
}
