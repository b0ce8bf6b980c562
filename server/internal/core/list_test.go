package core

import (
	"errors"
	"fmt"
	"runtime"
	"sync"
	"testing"

	"golang.org/x/sync/errgroup"

	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

func liveBytes() int64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

// fill writes so many keys in the state machine itself, which is quicker than through the log.
func fill(t *testing.T, c *Core, keys int) {
	r := &rig{TB: t, Core: c}
	for first := 0; first < keys; first += 100 {
		var batch []string
		for i := range 100 {
			batch = append(batch, fmt.Sprintf("%07d", first+i))
		}
		r.apply(&logv1.Command{Kind: &logv1.Command_Txn{Txn: putKeys(nil, batch...)}})
	}
}

// The listings must take less than the keys, so the race detector divides both by the same number.
var listedKeys, listings = 300_000, 100

func TestAHundredListingsOf300000KeysTakeLessMemoryThanOneCopyOfThem(t *testing.T) {
	c := openCore(t, &pb.Settings{HistoryBytes: 1})
	empty := liveBytes()
	fill(t, c, listedKeys)
	full := liveBytes()

	var (
		readers errgroup.Group
		paused  sync.WaitGroup
		resume  = make(chan struct{})
		enough  = errors.New("enough")
	)
	paused.Add(listings)
	for reader := range listings {
		readers.Go(func() error {
			pause := sync.OnceFunc(func() { paused.Done(); <-resume })
			defer pause()
			listed := 0
			err := c.List(t.Context(), &pb.ListRequest{}, func(res *pb.ListResponse) error {
				defer runtime.KeepAlive(res)
				if listed += len(res.Page.Entries); listed > 2000 {
					if pause(); reader > 0 { // one reads on to the end
						return enough
					}
				}
				return nil
			})
			if !errors.Is(err, enough) && (err != nil || listed != listedKeys) {
				return errors.Join(err, fmt.Errorf("listed %d keys", listed))
			}
			return nil
		})
	}
	paused.Wait()
	during := liveBytes()
	close(resume)
	check(t, readers.Wait())
	t.Logf("the keys take %d MiB, and the listings %d MiB", (full-empty)>>20, (during-full)>>20)
	if during-full > full-empty {
		t.Error("the listings take more than the keys")
	}
}

func TestAListingFinishesAtItsVersionAfterThatHasLeftHistory(t *testing.T) {
	c := openCore(t, &pb.Settings{HistoryBytes: 1})
	keys := []string{"a", "b", "c", "d"}
	version := write(t, c, []byte("old"), keys...)
	var got string
	check(t, c.List(t.Context(), &pb.ListRequest{List: &pb.ListOp{PageSize: 1}}, func(res *pb.ListResponse) error {
		got += fmt.Sprintf("%s=%s ", res.Page.Entries[0].Key, res.Page.Entries[0].Value)
		write(t, c, []byte("new"), keys...)
		return nil
	}))
	if want := "a=old b=old c=old d=old "; got != want {
		t.Errorf("listed %s, want %s", got, want)
	}
	_, err := c.Get(t.Context(), &pb.GetRequest{Key: []byte("a"), At: version})
	expectCode(t, err, pb.ErrorCode_ERROR_CODE_COMPACTED)
}
