package core

import (
	"strconv"
	"testing"
	"testing/synctest"

	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/forward"
)

func TestKeysThatFallDueTogetherGoUnaskedInBoundedShares(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const keys, share = 3000, 1024
		c := openCore(t, &pb.Settings{})
		responses, watchErr := startWatch(t, c)
		txn := new(pb.Txn)
		for i := range keys {
			put := &pb.PutOp{Key: []byte(strconv.Itoa(i)), Lifetime: &pb.Lifetime{Kind: &pb.Lifetime_TtlMs{TtlMs: 1}}}
			txn.Then = append(txn.Then, &pb.Operation{Kind: &pb.Operation_Put{Put: put}})
		}
		// One command, longer than a client may send, gives them all one deadline.
		_, err := forward.Command(t.Context(), c.store, forward.OpWrite, &logv1.Command{Kind: &logv1.Command_Txn{Txn: txn}})
		check(t, err)

		perVersion := map[int64]int{}
		for expired := 0; expired < keys; {
			res, ok := <-responses
			if !ok {
				t.Fatal(*watchErr)
			}
			for _, e := range res.Events {
				if e.Type == pb.EventType_EVENT_TYPE_EXPIRE {
					expired++
					perVersion[e.Entry.Version]++
				}
			}
		}
		for version, n := range perVersion {
			if n > share {
				t.Errorf("version %d expired %d keys, and so held up other writes", version, n)
			}
		}
	})
}
