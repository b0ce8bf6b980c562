package nearcache_test

import (
	"bufio"
	"context"
	"fmt"
	"net"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/client/nearcache"
)

func TestEveryWayThatAKeyChangesTakesItsLineFirst(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(t, 1)
		const key = "memcached/k"
		c, cache, two := w.plain, w.cache("memcached/"), []byte("2")
		var lease client.LeaseID
		for _, way := range []struct {
			name, want string
			change     func()
		}{
			{"put", "2", func() { w.put(key, "2") }},
			{"cas", "2", func() { w.ok(c.CompareAndSet(w.ctx, key, two, w.get(cache, key).Version)) }},
			{"add", "2", func() { w.ok(c.Add(w.ctx, key, 1)) }},
			{"touch", "1", func() { w.ok(c.TouchWith(w.ctx, client.TouchRequest{Key: key, TTL: time.Hour})) }},
			{"delete", "", func() { w.ok(c.Delete(w.ctx, key)) }},
			{"prefix delete", "", func() { w.ok(c.DeletePrefix(w.ctx, "mem")) }},
			{"revocation", "", func() { w.ok(c.RevokeLease(w.ctx, lease)) }},
			{"transaction", "2", func() {
				w.ok(c.NewTransaction().Then(client.OpPut("other", two), client.OpPut(key, two)).Commit(w.ctx))
			}},
			{"else-branch", "2", func() {
				_, err := c.NewTransaction().WithExistCond(key, false).Else(client.OpPut(key, two)).Commit(w.ctx)
				w.fails(err, client.ErrConditionNotMet)
			}},
			{"http", "2", func() {
				req, err := http.NewRequestWithContext(w.ctx, http.MethodPut, "http://"+w.cluster.HTTPAddress(0)+"/v1/kv/"+key, strings.NewReader("2"))
				w.ok(nil, err)
				req.Close = true
				dial := func(ctx context.Context, _, address string) (net.Conn, error) { return w.cluster.Dial(ctx, address) }
				res, err := (&http.Transport{DialContext: dial}).RoundTrip(req)
				w.ok(nil, err)
				res.Body.Close()
			}},
			{"memcached", "2", func() {
				conn, err := w.cluster.Dial(w.ctx, w.cluster.MemcachedAddress(0))
				w.ok(nil, err)
				defer conn.Close()
				w.ok(fmt.Fprint(conn, "set k 0 0 1\r\n2\r\n"))
				w.ok(bufio.NewReader(conn).ReadString('\n'))
			}},
		} {
			granted, err := c.GrantLease(w.ctx, time.Hour)
			w.ok(nil, err)
			lease = granted.ID
			w.ok(c.PutWith(w.ctx, client.PutRequest{Key: key, Value: []byte("1"), Lease: lease}))
			w.hold(cache, key)
			way.change()
			same(w, "the state after "+way.name, cache.State(key), nearcache.Invalid)
			w.reads(cache, key, way.want)
		}
	})
}

func TestASequentialPutTakesTheLineOfTheKeyThatItCreates(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(t, 1)
		cache := w.cache("q/")
		next := fmt.Sprintf("q/%019d", w.get(cache, "q/").ClusterVersion+1)
		w.hold(cache, next)
		w.ok(w.plain.NewTransaction().Then(client.OpPutSequential(client.PutRequest{Key: "q/", Value: []byte("v")})).Commit(w.ctx))
		w.reads(cache, next, "v")
	})
}

func TestAKeyThatIsSeenToHaveExpiredIsInNoCache(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(t, 1)
		cache := w.cache("")
		lease, err := w.plain.GrantLease(w.ctx, time.Second)
		w.ok(nil, err)
		for _, req := range []client.PutRequest{{Key: "leased", Lease: lease.ID}, {Key: "timed", TTL: 200 * time.Millisecond}} {
			w.ok(w.plain.PutWith(w.ctx, req))
			w.until("the key has expired", func() bool {
				got, err := w.plain.Get(w.ctx, req.Key)
				w.ok(nil, err)
				if w.get(cache, req.Key).Found && !got.Found {
					w.Fatalf("the cache still has %s", req.Key)
				}
				return !got.Found
			})
		}
	})
}

func TestOwnWritesToAnExclusiveLineWaitForNobodyAndTheServerCountsOthers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(t, 1)
		cache := w.cache("")
		caches := func() client.CacheStats {
			stats, err := w.plain.Stats(w.ctx, client.StatsRequest{})
			w.ok(nil, err)
			return stats.Caches
		}
		w.hold(cache, "k")
		w.ok(cache.Put(w.ctx, "k", []byte("1")))
		w.ok(cache.Cas(w.ctx, client.CasRequest{Key: "k", ComparedVersion: w.get(cache, "k").Version}))
		w.ok(cache.Delete(w.ctx, "k"))
		same(w, "after own writes", caches(), client.CacheStats{Open: 1})

		w.put("k", "2")
		got := caches()
		same(w, "after another's", got, client.CacheStats{Open: 1, Invalidations: 1, Waits: 1, Waited: max(got.Waited, 1)})
		w.hold(cache, "k")
		w.ok(nil, cache.Close())
		same(w, "open caches", caches().Open, 0)
		_, err := cache.Get(w.ctx, "k")
		w.fails(err, client.ErrClosed)
	})
}

func TestNoReadIsOlderThanAnAnsweredWriteWhileLeadersChange(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(t, 3)
		caches := []*nearcache.Cache{w.cache(""), w.cacheOn(w.cluster.NodeClient(1), nearcache.Config{})}
		var answered atomic.Int64
		var done atomic.Bool
		var readers errgroup.Group
		defer func() { done.Store(true); w.ok(nil, readers.Wait()) }()
		for i := range 4 {
			readers.Go(func() error {
				for ; !done.Load(); time.Sleep(50 * time.Microsecond) {
					floor := answered.Load()
					if got, err := caches[i%2].Get(w.ctx, "k"); err != nil || got.Version < floor {
						return fmt.Errorf("read version %d after %d was answered; error: %w", got.Version, floor, err)
					}
				}
				return nil
			})
		}
		for round := range 45 {
			w.hold(caches[0], "k")
			w.hold(caches[1], "k")
			if round%15 == 14 {
				w.ok(w.plain.TransferLeader(w.ctx, ""))
			}
			put := w.plain.Put
			if round%2 == 1 {
				put = caches[0].Put
			}
			res, err := put(w.ctx, "k", nil)
			w.ok(nil, err)
			answered.Store(res.Version)
			same(w, "version", w.get(caches[1], "k").Version, res.Version)
		}
	})
}

func TestACacheThatIsCutOffStopsItsHitsAndLaterRegistersAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(t, 3)
		away := (w.cluster.Leader() + 1) % 3
		cache := w.cacheOn(w.cluster.NodeClient(away), nearcache.Config{TTL: time.Second})
		w.hold(cache, "k")
		w.cluster.Partition(away)
		w.ok(w.cluster.NodeClient((away+1)%3).Put(w.ctx, "k", []byte("new")))
		w.is(cache, "k", nearcache.Invalid)
		w.cluster.Heal()
		w.reads(cache, "k", "new")
		w.hold(cache, "k")
	})
}

func TestRenewalsKeepALinePastTheTTL(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(t, 1)
		cache := w.cacheOn(w.plain, nearcache.Config{TTL: 500 * time.Millisecond})
		since, fills := time.Now(), int64(0)
		w.until("one line has lasted for two TTLs", func() bool {
			w.get(cache, "k")
			if n := cache.Stats().Fills; n != fills {
				since, fills = time.Now(), n
			}
			return time.Since(since) > time.Second
		})
	})
}

func TestBadInputIsRefused(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(t, 1)
		for _, config := range []nearcache.Config{
			{TTL: 99 * time.Millisecond}, {TTL: 4001 * time.Millisecond}, {TTL: -time.Second}, {MaxBytes: -1},
			{Weak: true, TTL: time.Second}, {MaxStaleness: time.Second},
		} {
			_, err := nearcache.New(w.ctx, w.plain, config)
			w.fails(err, client.ErrInvalidRequest)
		}
		cache := w.cache("a/")
		for _, key := range []string{"b/k", "", "a/" + strings.Repeat("k", 4095)} {
			_, err := cache.Get(w.ctx, key)
			w.fails(err, client.ErrInvalidRequest)
			_, err = cache.Put(w.ctx, key, nil)
			w.fails(err, client.ErrInvalidRequest)
		}
	})
}
