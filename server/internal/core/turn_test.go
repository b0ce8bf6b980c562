package core

import (
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/admission"
)

func TestLargeWorkWaitsForAProcessorAndSmallCallsDoNot(t *testing.T) {
	inBubble(t, new(pb.Settings), func(t *testing.T, c *Core) {
		var (
			busy    atomic.Int64
			callers sync.WaitGroup
		)
		release := make(chan struct{})
		for range 2 * runtime.GOMAXPROCS(0) {
			callers.Go(func() {
				c.Decode(admission.WithConnection(t.Context(), nil), 1<<20, func() {
					busy.Add(1)
					<-release
				})
			})
		}
		if synctest.Wait(); busy.Load() != int64(runtime.GOMAXPROCS(0)) {
			t.Errorf("%d are decoding at once", busy.Load())
		}

		var gets []*pb.Call
		for id := range uint64(maxReadsAtOnce + 1) {
			gets = append(gets, getCall(id, "k", nil))
		}
		many := serveBatch(t, c, gets...)
		c.Decode(t.Context(), maxDecodedAtOnce, func() { write(t, c, nil, "k") })
		_, err := c.Get(t.Context(), &pb.GetRequest{Key: []byte("k")})
		check(t, err)
		if synctest.Wait(); len(many.replies) > 0 {
			t.Error("many gets did not wait for their turn")
		}
		close(release)
		callers.Wait()
	})
}
