package core

import (
	"errors"
	"fmt"
	"runtime"
	"sync"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"
	"google.golang.org/protobuf/proto"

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
	for first := 0; first < keys; first += 100 {
		var batch []string
		for i := range 100 {
			batch = append(batch, fmt.Sprintf("%07d", first+i))
		}
		encoded, err := proto.Marshal(&logv1.Command{Kind: &logv1.Command_Txn{Txn: putKeys(nil, batch...)}})
		check(t, err)
		index, _ := c.machine.Position()
		_, err = c.machine.Apply(index+1, 0, [][]byte{encoded})
		check(t, err)
	}
}

// copyBytes returns the memory that all the pages of one listing take.
func copyBytes(t *testing.T, c *Core) int64 {
	var pages []*pb.ListResponse
	before := liveBytes()
	check(t, c.List(t.Context(), &pb.ListRequest{}, func(res *pb.ListResponse) error {
		pages = append(pages, res)
		return nil
	}))
	defer runtime.KeepAlive(pages)
	return liveBytes() - before
}

// The listings must take less than a copy of the keys, so the race detector divides both by the same number.
var listedKeys, listings = 300_000, 100

func TestAHundredListingsOf300000KeysTakeLessMemoryThanOneCopyOfThem(t *testing.T) {
	c := openCore(t, &pb.Settings{HistoryBytes: 1})
	fill(t, c, listedKeys)
	oneCopy := copyBytes(t, c)
	before := liveBytes()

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
	taken := liveBytes() - before
	close(resume)
	check(t, readers.Wait())
	t.Logf("a copy of the keys takes %d MiB, and the listings %d MiB", oneCopy>>20, taken>>20)
	if taken > oneCopy {
		t.Error("the listings take more than the copy")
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

func TestAPausedListingPaysForItsCloneOrLosesIt(t *testing.T) {
	for _, hasRoom := range []bool{true, false} {
		inBubble(t, &pb.Settings{HistoryBytes: 1}, func(t *testing.T, c *Core) {
			value, paused := make([]byte, 100<<10), false
			write(t, c, value, "a", "b", "c", "d")
			err := c.List(t.Context(), &pb.ListRequest{List: &pb.ListOp{PageSize: 1}}, func(*pb.ListResponse) error {
				if paused {
					return nil
				}
				paused = true
				write(t, c, value, "b", "c", "d")
				write(t, c, nil, "e")
				if !hasRoom {
					defer exhaust(t, c)()
				}
				before := c.Budget().Used()
				if time.Sleep(2 * time.Second); hasRoom && c.Budget().Used()-before < int64(3*len(value)) {
					t.Errorf("it pays %d bytes for three old values", c.Budget().Used()-before)
				}
				return nil
			})
			if hasRoom {
				check(t, err)
			} else {
				expectCode(t, err, pb.ErrorCode_ERROR_CODE_COMPACTED)
			}
			if c.Budget().Used() != 0 {
				t.Errorf("%d bytes are still held", c.Budget().Used())
			}
		})
	}
}
