package memcache_test

import (
	"fmt"
	"testing"
	"testing/synctest"
	"time"
)

func TestAnEditOnASlowNodeIsNotStarvedByCasLoops(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := three(t)
		leader := cluster.Leader()
		follower, other := (leader+1)%3, (leader+2)%3
		slow := connect(t, cluster, follower)
		slow.expect(storage("set", "n", "1"), "STORED\r\n")
		load(t, dialMany(t, cluster, 4, leader, other), func(_ int, s *session) {
			s.ask(fmt.Sprintf("cas n 0 0 1 %s\r\n1\r\n", s.token("n")))
		})
		cluster.Slow(follower, 20*time.Millisecond)
		for range 3 {
			slow.expect(storage("append", "n", "1"), "STORED\r\n")
		}
	})
}

func TestACasWaitsForOneTurnAndNoLonger(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster, s := one(t)
		s.expect(storage("set", "n", "1"), "STORED\r\n")
		_, err := cluster.Client().Put(t.Context(), "memcached/ turn n", nil) // as a node that is cut off sees it: for ever
		check(t, err)
		request, began := fmt.Sprintf("cas n 0 0 1 %s\r\n2\r\n", s.token("n")), time.Now()
		s.expect(request, "STORED\r\n")
		if waited := time.Since(began); waited < time.Second {
			t.Fatalf("the cas went ahead of the turn after %v", waited)
		}
	})
}
