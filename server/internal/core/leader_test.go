package core

import (
	"context"
	"slices"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/quorate-kv/quorate/fsm"
	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/directory"
)

// A second directory would number its notices from 1 again, and take a cache's old answer for a new one.
func TestALeaderThatResumesItsTermStillKnowsWhatEachCacheHolds(t *testing.T) {
	reign := openCore(t, new(pb.Settings)).lastLeader.reign
	c := &Core{machine: fsm.New()} // its time stands still, so the cache cannot lapse
	open, err := proto.Marshal(&logv1.Command{Kind: &logv1.Command_OpenCache{OpenCache: &pb.OpenCacheRequest{TtlMs: pb.MaxCacheTTLMillis}}})
	check(t, err)
	_, err = c.machine.Apply(1, 1, [][]byte{open})
	check(t, err)
	cache, key := c.machine.Caches()[0].ID, []byte("k")

	impatient, cancel := context.WithCancel(t.Context())
	cancel()
	poll := func(answered *pb.CachePosition) *pb.PollCacheResponse {
		news, err := c.lastLeader.caches.Poll(impatient, &pb.PollCacheRequest{Cache: cache, Answered: answered})
		check(t, err)
		return news
	}
	c.lead(reign)
	answered := poll(nil).Position
	poll(answered)
	_, _, err = c.lastLeader.caches.Grant(t.Context(), cache, string(key))
	check(t, err)

	c.lead(reign)
	poll(answered)
	if _, err := c.lastLeader.caches.Clear(impatient, directory.Footprint{Keys: []*pb.KeyRange{pb.SingleKeyRange(key)}}); err == nil {
		t.Error("a write goes ahead while a cache holds its key")
	}
	if news := poll(answered); !slices.EqualFunc(news.Drop, [][]byte{key}, slices.Equal) {
		t.Errorf("the cache is told %v, and not to drop the key", news)
	}
}
