package core

import (
	"context"
	"testing"
	"testing/synctest"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// startWatch returns a channel without a buffer, which holds the watch up until it
// is read. It is closed when the watch has ended with *err.
func startWatch(t *testing.T, c *Core) (responses <-chan *pb.WatchResponse, err *error) {
	sent, err := make(chan *pb.WatchResponse), new(error)
	go func() {
		defer close(sent)
		*err = c.Watch(t.Context(), &pb.WatchRequest{}, func(res *pb.WatchResponse) error {
			select {
			case sent <- res:
			case <-t.Context().Done():
			}
			return context.Cause(t.Context())
		})
	}()
	<-sent // says where it starts
	return sent, err
}

func TestAStuckWatcherHoldsUpNobodyAndHasNothingKeptForIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const historyBytes = 8 << 20
		c := openCore(t, &pb.Settings{HistoryBytes: historyBytes})
		stuck, stuckErr := startWatch(t, c)
		prompt, promptErr := startWatch(t, c)
		value := make([]byte, 256<<10)
		for range 60 {
			version := write(t, c, value, "k")
			for heard := int64(0); heard < version; {
				res, ok := <-prompt
				if !ok {
					t.Fatal(*promptErr)
				}
				heard = res.Header.Version
			}
		}
		if kept := c.machine.Usage().HistoryBytes; kept > historyBytes {
			t.Errorf("history grew to %d bytes", kept)
		}

		messages := 0
		for range stuck {
			messages++
		}
		expectCode(t, *stuckErr, pb.ErrorCode_ERROR_CODE_COMPACTED)
		if messages > 1 {
			t.Errorf("%d messages were waiting for the watcher", messages)
		}
	})
}

func TestAWatchEndsAsUnavailableWhenItsNodeDrains(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := openCore(t, &pb.Settings{})
		responses, err := startWatch(t, c)
		check(t, c.Drain(t.Context()))
		for res := range responses {
			if len(res.Events) > 0 {
				t.Errorf("got %v", res)
			}
		}
		expectCode(t, *err, pb.ErrorCode_ERROR_CODE_UNAVAILABLE)
		if c.watches.Watchers() > 0 {
			t.Error("the hub still has the watcher")
		}
	})
}
