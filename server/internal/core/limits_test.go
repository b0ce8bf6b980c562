package core

import (
	"errors"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

func TestWorkPastANodesLimitsIsRefusedAsOverloadedAndLeavesNoCount(t *testing.T) {
	c := openCore(t, &pb.Settings{})
	ctx, key, enough := t.Context(), []byte("k"), errors.New("enough")
	put, err := encode(&logv1.Command{Kind: &logv1.Command_Txn{Txn: putKeys(nil, "k")}}, nil)
	check(t, err)
	for name, work := range map[string]struct {
		count       *atomic.Int64
		limit, cost int64
		do          func() error
	}{
		"requests": {&c.admission.calls, 32_768, 1, func() error {
			_, err := c.Get(ctx, &pb.GetRequest{Key: key})
			return err
		}},
		"bytes": {&c.admission.writeBytes, 256 << 20, int64(len(put)), func() error {
			_, err := c.Put(ctx, &pb.PutRequest{Key: key})
			return err
		}},
		"listings": {&c.admission.listings, 256, 1, func() error {
			return c.List(ctx, &pb.ListRequest{}, func(*pb.ListResponse) error { return enough })
		}},
		"watches": {&c.admission.watches, 65_536, 1, func() error {
			return c.Watch(ctx, &pb.WatchRequest{}, func(*pb.WatchResponse) error { return enough })
		}},
	} {
		t.Run(name, func(t *testing.T) {
			work.count.Store(work.limit - work.cost)
			if err := work.do(); !errors.Is(err, enough) {
				check(t, err)
			}
			work.count.Add(1)
			err := work.do()
			expectCode(t, err, pb.ErrorCode_ERROR_CODE_OVERLOADED)
			if named := strconv.FormatInt(work.limit, 10) + " " + name; !strings.Contains(err.Error(), named) {
				t.Errorf("%q does not say %q", err, named)
			}
			if left := work.count.Swap(0); left != work.limit-work.cost+1 {
				t.Errorf("the count is left at %d", left)
			}
		})
	}
}

func TestAFullQuotaTakesWritesAgainAfterDeletesOrExpiry(t *testing.T) {
	const keyBytes = 192 + 1 + 1000 // overhead, key and value
	c := openCore(t, &pb.Settings{QuotaBytes: 4 * keyBytes})
	ctx, value := t.Context(), make([]byte, 1000)
	oneMore := func() error {
		_, err := c.Put(ctx, &pb.PutRequest{Key: []byte("z"), Value: value})
		return err
	}
	write(t, c, value, "a", "b", "c", "d")
	expectCode(t, oneMore(), pb.ErrorCode_ERROR_CODE_QUOTA_EXCEEDED)
	_, err := c.GrantLease(ctx, &pb.GrantLeaseRequest{TtlMs: 1})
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
}
