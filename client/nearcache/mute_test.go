package nearcache_test

import (
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/sync/errgroup"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// mute is a cache that holds the key "k", and polls and renews only when its test says so.
type mute struct {
	*world
	service pb.CacheServiceClient
	id      int64
	opened  time.Time
}

func (w *world) mute(node int) mute {
	conn, err := grpc.NewClient(w.cluster.Endpoints()[node], grpc.WithTransportCredentials(insecure.NewCredentials()), grpc.WithContextDialer(w.cluster.Dial))
	w.ok(nil, err)
	w.Cleanup(func() { conn.Close() })
	m := mute{world: w, service: pb.NewCacheServiceClient(conn), opened: time.Now()}
	res, err := m.service.OpenCache(w.ctx, &pb.OpenCacheRequest{Prefix: []byte("k"), TtlMs: longestTTL.Milliseconds()})
	w.ok(nil, err)
	m.id = res.Cache
	w.ok(m.service.FillCache(w.ctx, &pb.FillCacheRequest{Cache: m.id, Key: []byte("k")}))
	return m
}

// await returns the first notices that pass a test, and does not answer them.
func (m mute) await(what string, wanted func(*pb.PollCacheResponse) bool) (notices *pb.PollCacheResponse) {
	m.until(what, func() bool {
		notices, _ = m.service.PollCache(m.ctx, &pb.PollCacheRequest{Cache: m.id}) // it fails while leaders change
		return wanted(notices)
	})
	return notices
}

// answer acknowledges notices. It does not wait for the poll, which goes on waiting for more.
func (m mute) answer(notices *pb.PollCacheResponse) {
	var poll sync.WaitGroup
	m.Cleanup(poll.Wait)
	poll.Go(func() {
		_, _ = m.service.PollCache(m.ctx, &pb.PollCacheRequest{Cache: m.id, Answered: notices.Position})
	})
}

// holdWrite starts a write to the key, and returns once the leader holds it.
func (m mute) holdWrite() *errgroup.Group {
	write := new(errgroup.Group)
	write.Go(func() error {
		_, err := m.plain.Add(m.ctx, "k", 1)
		return err
	})
	m.await("the write is held", func(notices *pb.PollCacheResponse) bool { return len(notices.GetDrop()) > 0 })
	return write
}

// unchanged requires that the key is still absent, for as long as the cache could have hits.
func (m mute) unchanged() {
	m.Helper()
	m.put("elsewhere", "v")
	got, err := m.plain.Get(m.ctx, "k")
	m.ok(nil, err)
	if got.Found && time.Since(m.opened) < longestTTL {
		m.Fatal("the write was applied under a live line")
	}
}

func TestADeadCacheDelaysOnlyItsOwnKeysAndCannotRenewMeanwhile(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(t, 1)
		m := w.mute(0)
		write := m.holdWrite()
		w.put("k2", "under its prefix, but not held")
		m.unchanged()
		if _, err := m.service.RenewCache(w.ctx, &pb.RenewCacheRequest{Cache: m.id}); err == nil {
			t.Fatal("it was renewed while it owed an answer")
		}
		w.ok(nil, write.Wait())
		if waited := time.Since(m.opened); waited < longestTTL {
			t.Fatalf("the write went through after %v, before the cache had lapsed", waited)
		}
	})
}

func TestAWriteHeldInOneTermIsHeldAndClearedAgainInTheNext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(t, 3)
		m := w.mute(w.cluster.Leader())
		write := m.holdWrite()
		old := m.await("there is a notice", func(notices *pb.PollCacheResponse) bool { return notices != nil })
		w.ok(w.plain.TransferLeader(w.ctx, ""))

		notices, err := m.service.PollCache(w.ctx, &pb.PollCacheRequest{Cache: m.id, Answered: old.Position})
		if err != nil {
			notices = m.await("the new leader speaks", (*pb.PollCacheResponse).GetDropAll)
		}
		same(w, "told to drop all", notices.DropAll, true)
		m.unchanged()
		m.answer(notices)
		w.ok(nil, write.Wait())
		w.ok(m.service.RenewCache(w.ctx, &pb.RenewCacheRequest{Cache: m.id})) // so the answer freed the write, not a lapse
		w.reads(w.cache(""), "k", "1")
	})
}
