package memcache_test

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/server/servertest"
)

// load has each session repeat some work until the function that it returns is called.
func load(t *testing.T, sessions []*session, work func(i int, s *session)) (stop func()) {
	var stopped atomic.Bool
	var workers sync.WaitGroup
	for i, s := range sessions {
		workers.Go(func() {
			for !stopped.Load() && !t.Failed() {
				work(i, s)
			}
		})
	}
	stop = func() {
		stopped.Store(true)
		workers.Wait()
	}
	t.Cleanup(stop)
	return stop
}

func dialMany(t *testing.T, cluster *servertest.Cluster, n int, nodes ...int) (sessions []*session) {
	for i := range n {
		sessions = append(sessions, connect(t, cluster, nodes[i%len(nodes)]))
	}
	return sessions
}

func TestAKilledLeaderCostsOnlyAPauseAndNothingAppliesTwice(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := three(t)
		leader := cluster.Leader()
		survivor := (leader + 1) % 3
		sessions := dialMany(t, cluster, 8, survivor, (leader+2)%3)
		key := func(i int) string { return fmt.Sprint("k", i) }
		for i, s := range sessions {
			s.expect(storage("set", key(i), "0"), "STORED\r\n")
		}

		// Applied twice, or judged again after it has been applied, each gets another reply.
		counts := make([]atomic.Int64, len(sessions))
		stop := load(t, sessions, func(i int, s *session) {
			k, n := key(i), counts[i].Load()
			request := "incr " + k + " 1\r\n" + storage("add", k+"x", "") + "delete " + k + "x\r\n"
			got := s.ask(request) + s.ask(fmt.Sprintf("cas %s 0 0 %d %s\r\n%d\r\n", k, len(fmt.Sprint(n+1)), s.token(k), n+1))
			if want := fmt.Sprint(n+1, "\r\nSTORED\r\nDELETED\r\nSTORED\r\n"); got != want {
				t.Errorf("got %q, want %q", got, want)
			}
			counts[i].Add(1)
		})
		allAdvance := func() {
			for i := range counts {
				before := counts[i].Load()
				eventually(t, "every client advances", func() bool { return counts[i].Load() > before+1 || t.Failed() })
			}
		}
		allAdvance()
		// What reaches this node late is likely to be committed, and unanswered, at the kill.
		cluster.Slow(survivor, 20*time.Millisecond)
		allAdvance()
		cluster.Kill(leader)
		cluster.Heal()
		allAdvance()
		stop()

		cluster.Restart(leader)
		revived := connect(t, cluster, leader)
		for i := range counts {
			revived.expect("get "+key(i)+"\r\n", item(key(i), fmt.Sprint(counts[i].Load()))+"END\r\n")
		}
	})
}

func TestContendedEditsAllApplyExactlyOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const clients, times = 30, 10
		cluster := three(t)
		sessions := dialMany(t, cluster, clients, 0, 1, 2)
		sessions[0].expect(storage("set", "n", "0")+storage("set", "log", ""), "STORED\r\nSTORED\r\n")
		sums := make([]int, clients*times)
		var workers sync.WaitGroup
		for i, s := range sessions {
			workers.Go(func() {
				for j := range times {
					reply := s.ask("incr n 1\r\n" + storage("append", "log", fmt.Sprint(i*times+j, " ")))
					if _, err := fmt.Sscanf(reply, "%d\nSTORED\n", &sums[i*times+j]); err != nil {
						t.Errorf("got %q: %v", reply, err)
					}
				}
			})
		}
		workers.Wait()

		slices.Sort(sums)
		log := strings.Fields(string(get(t, cluster.Client(), "memcached/log").Value))
		for i, sum := range sums {
			if sum != i+1 || len(log) != len(sums) || !slices.Contains(log, strconv.Itoa(i)) {
				t.Fatalf("the sums are %v, and the log is %v", sums, log)
			}
		}
	})
}

func TestAnEditOnASlowNodeIsNotStarvedByTheLeadersClients(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := three(t)
		leader := cluster.Leader()
		slow := connect(t, cluster, (leader+1)%3)
		slow.expect(storage("set", "n", "1"), "STORED\r\n")
		load(t, dialMany(t, cluster, 4, leader), func(i int, s *session) {
			s.ask([]string{"incr n 1\r\n", storage("set", "n", "1")}[i%2])
		})
		cluster.Slow((leader+1)%3, 20*time.Millisecond)
		for range 3 {
			slow.expect(storage("prepend", "n", "1"), "STORED\r\n")
		}
	})
}

func TestATurnThatIsNeverGivenBackEnds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster, s := one(t)
		s.expect(storage("set", "n", "1"), "STORED\r\n")
		c := cluster.Client()
		_, err := c.PutWithTTL(t.Context(), "memcached/ turn n", nil, 200*time.Millisecond)
		check(t, err)
		s.expect("incr n 1\r\n", "2\r\n")
		if get(t, c, "memcached/ turn n").Found {
			t.Fatal("the edit went ahead of the turn, or kept its own")
		}
	})
}

func TestFlushAllStaysInItsPrefix(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster, s := one(t)
		c := cluster.Client()
		neighbours := []string{"locks/a", "memcached", "memcached.", "memcached0"}
		for _, key := range append(neighbours, "memcached/inside") {
			_, err := c.Put(t.Context(), key, nil)
			check(t, err)
		}
		s.expect(storage("set", "\xff", "v")+"flush_all\r\nget \xff inside\r\n", "STORED\r\nOK\r\nEND\r\n")
		for _, key := range neighbours {
			if !get(t, c, key).Found {
				t.Errorf("flush_all deleted %s", key)
			}
		}
	})
}

func isEmpty(t *testing.T, c *client.Client, keys ...string) bool {
	return !slices.ContainsFunc(keys, func(key string) bool { return get(t, c, "memcached/"+key).Found })
}

func TestADelayedFlushOutlivesItsNodeAndHappensOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := three(t)
		c, gone := cluster.Client(), (cluster.Leader()+1)%3
		s := connect(t, cluster, gone)
		s.expect(storage("set", "a", "v"), "STORED\r\n")
		asked := time.Now()
		s.expect("flush_all 1\r\n", "OK\r\n")
		cluster.Kill(gone)
		eventually(t, "the items are flushed", func() bool { return isEmpty(t, c, "a", " flush_all") })
		if early := time.Second - time.Since(asked); early > 100*time.Millisecond {
			t.Fatalf("the flush came %v early", early)
		}

		_, err := c.Put(t.Context(), "memcached/b", []byte("v"))
		check(t, err)
		cluster.Restart(gone)
		connect(t, cluster, gone).expect("get b\r\n", item("b", "v")+"END\r\n")
	})
}

func TestALaterFlushTakesThePlaceOfADelayedOne(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster, s := one(t)
		c := cluster.Client()
		for _, later := range []string{"flush_all", "flush_all 2592001"} {
			s.expect("flush_all 1000\r\n"+storage("set", "a", "v")+"get a\r\n", "OK\r\nSTORED\r\n"+item("a", "v")+"END\r\n")
			s.expect(later+"\r\n", "OK\r\n")
			if !isEmpty(t, c, " flush_all") {
				t.Fatalf("the delayed flush is still due after %s", later)
			}
		}
		s.expect("get a\r\n", item("a", "v")+"END\r\n") // a time before the node started flushes nothing
		s.expect("flush_all 1000\r\nflush_all 1\r\n", "OK\r\nOK\r\n")
		eventually(t, "the items are flushed", func() bool { return isEmpty(t, c, "a") })
	})
}
