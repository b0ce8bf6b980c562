package coord_test

import (
	"strings"
	"testing"
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/client/coord"
)

func (s *scene) mirrors(m *coord.Mirror, want string) {
	s.Helper()
	s.eventually("the mirror has "+want, func() bool {
		got := ""
		entries, _ := m.Entries()
		for _, e := range entries {
			got += e.Key + "=" + string(e.Value) + " "
		}
		return got == want
	})
}

func TestAMirrorOutlastsAnOutageAndSaysHowStaleItIs(t *testing.T) {
	inScene(t, 3, func(s *scene) {
		cutOff := (s.cluster.Leader() + 1) % 3
		try(s.client.Configure(s.ctx, client.Settings{HistoryBytes: 1 << 20})).ok(s)
		try(s.client.Put(s.ctx, "c/a", []byte("1"))).ok(s)
		m := try(coord.NewMirror(s.ctx, s.cluster.NodeClient(cutOff), "c/")).ok(s)
		defer m.Close()
		e, _ := m.Get("c/a")
		equal(s, "the value at first", string(e.Value), "1")
		changed := m.Changed()
		try(s.client.Put(s.ctx, "c/b", []byte("2"))).ok(s)
		<-changed
		for range 20 {
			try(s.client.Add(s.ctx, "elsewhere", 1)).ok(s)
			time.Sleep(250 * time.Millisecond)
			equal(s, "it is fresh", m.Staleness() < 4*time.Second, true)
		}

		s.cluster.Partition(cutOff)
		try(s.client.Delete(s.ctx, "c/a")).ok(s)
		deleted := time.Now()
		for range 4 { // which trims history
			try(s.client.Put(s.ctx, "elsewhere", make([]byte, 1<<20))).ok(s)
		}
		time.Sleep(15 * time.Second)
		s.mirrors(m, "c/a=1 c/b=2 ")
		s.fails(m.Err(), client.ErrUnavailable)
		equal(s, "it admits to the write that it lacks", m.Staleness() >= time.Since(deleted), true)

		s.cluster.Heal()
		s.mirrors(m, "c/b=2 ")
		s.eventually("it is fresh again", func() bool { return m.Err() == nil && m.Staleness() < 2*time.Second })

		s.cluster.Rebuild()
		try(s.client.Put(s.ctx, "c/new", []byte("3"))).ok(s)
		s.mirrors(m, "c/new=3 ")
	})
}

func TestAnObservedValueFollowsItsKey(t *testing.T) {
	inScene(t, 1, func(s *scene) {
		value := coord.NewValue[[]int](s.client, "v")
		observed := try(value.Observe(s.ctx)).ok(s)
		defer observed.Close()
		try(observed.Get()).fails(s, client.ErrKeyNotFound)
		changed := observed.Changed()
		s.ok(value.Put(s.ctx, []int{7}, 0))
		<-changed
		equal(s, "the value", try(observed.Get()).ok(s), []int{7})
		try(coord.NewValue[int](s.client, strings.Repeat("k", 5000)).Observe(s.ctx)).fails(s, client.ErrInvalidRequest)
	})
}
