package memcache_test

import (
	"fmt"
	"net"
	"slices"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/quorate-kv/quorate/client"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server"
)

func TestAValueReadsTheSameThroughTheGoClient(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster, s := one(t)
		c := cluster.Client()
		const value = "\x00\xff\r\nEND\r\n"
		s.expect("set k 4294967295 100 9\r\n"+value+"\r\n", "STORED\r\n")
		got := get(t, c, "memcached/k")
		if string(got.Value) != value || got.Flags != 1<<32-1 || got.TTL != 100*time.Second || fmt.Sprint(got.Version) != s.token("k") {
			t.Fatalf("got %+v", got)
		}

		res, err := c.CompareAndSet(t.Context(), "memcached/k", []byte("new"), got.Version)
		check(t, err)
		s.expect("gets k\r\n", fmt.Sprintf("VALUE k 0 3 %d\r\nnew\r\nEND\r\n", res.Version))
		s.expect(fmt.Sprintf("cas k 0 0 1 %d\r\nx\r\n", got.Version), "EXISTS\r\n")
	})
}

func TestCasWithToken0NeverStores(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, s := one(t)
		const cas = "cas k 0 0 1 0\r\nx\r\n"
		s.expect(cas+storage("add", "k", "v")+cas, "NOT_FOUND\r\nSTORED\r\nEXISTS\r\n")
	})
}

func TestEditsKeepFlagsAndDeadline(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster, s := one(t)
		c := cluster.Client()
		s.expect("set k 7 1000 1\r\n5\r\n", "STORED\r\n")
		var before client.GetResponse
		eventually(t, "the countdown has run a little", func() bool {
			before = get(t, c, "memcached/k")
			return before.TTLLeft < before.TTL-200*time.Millisecond
		})
		s.expect("append k 1 -1 1\r\n0\r\nprepend k 2 0 1\r\n1\r\nincr k 1\r\ndecr k 100\r\n", "STORED\r\nSTORED\r\n151\r\n51\r\n")
		after := get(t, c, "memcached/k")
		if string(after.Value) != "51 " || after.Flags != 7 || after.TTL != before.TTL || after.TTLLeft > before.TTLLeft {
			t.Fatalf("%+v became %+v", before, after)
		}
	})
}

func TestTouchAndGatChangeTheLifetimeButNotTheToken(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster, s := one(t)
		c := cluster.Client()
		s.expect(storage("set", "k", "v"), "STORED\r\n")
		version := get(t, c, "memcached/k").Version
		for request, want := range map[string]time.Duration{
			"touch k 100": 100 * time.Second, "touch k 0": 0, "gat 200 k": 200 * time.Second, "gats 0 k": 0,
		} {
			s.ask("touch k 999\r\n" + request + "\r\n")
			if got := get(t, c, "memcached/k"); got.TTL != want || got.Version != version {
				t.Errorf("after %s: %+v", request, got)
			}
		}
		s.expect("touch k 1\r\n", "TOUCHED\r\n")
		eventually(t, "the item expires", func() bool { return s.ask("get k\r\n") == "END\r\n" })
	})
}

func TestATooLargeValueIsSwallowedAndChangesNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, s := one(t)
		largest := strings.Repeat("x", pb.MaxValueBytes)
		s.expect(storage("set", "k", largest), "STORED\r\n")
		s.expect(storage("set", "k", "flush_all\r\n"+largest[10:]), "SERVER_ERROR object too large for cache\r\n")
		s.expect(storage("append", "k", "x"), "NOT_STORED\r\n")
		s.expect("get k\r\n", item("k", largest)+"END\r\n")
	})
}

func TestARetrievalMayPassTheLimitsOfATransaction(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, s := one(t)
		large := strings.Repeat("x", pb.MaxValueBytes)
		s.expect(storage("set", "large", large)+storage("set", "small", "v"), "STORED\r\nSTORED\r\n")
		keys := strings.Repeat(" large", 5) + strings.Repeat(" absent small", 400)
		want := strings.Repeat(item("large", large), 5) + strings.Repeat(item("small", "v"), 400) + "END\r\n"
		s.expect("get"+keys+"\r\n", want)
		s.expect("gat 0"+keys+"\r\n", want)
	})
}

func TestPipelinedCommandsRunAndAnswerInOrder(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, s := one(t)
		var request, want strings.Builder
		for i := range 50 {
			n := strconv.Itoa(i)
			fmt.Fprintf(&request, "set k 0 0 %d noreply\r\n%s\r\nget k\r\nnonsense\r\nincr k 1\r\n", len(n), n)
			fmt.Fprintf(&want, "%sEND\r\nERROR\r\n%d\r\n", item("k", n), i+1)
		}
		if got := s.lastWords(request.String() + "quit\r\nflush_all\r\n"); got != want.String() {
			t.Fatalf("got %q", got)
		}
	})
}

func TestOtherProtocolsAreRefusedAndRunNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster, s := one(t)
		s.expect(storage("set", "k", "v"), "STORED\r\n")
		const noMeta = "CLIENT_ERROR Quorate does not speak the meta protocol; use get, gets, set and cas\r\n"
		s.expect("mg k v\r\nms k 9 T0\r\nflush_all\r\nmn\r\n", strings.Repeat(noMeta, 3))

		const binaryFlush = "\x80\x08\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00abcd\x00\x00\x00\x00\x00\x00\x00\x00"
		for request, want := range map[string]string{
			binaryFlush:               "\x81\x08\x00\x00\x00\x00\x00\x83\x00\x00\x00\x4fabcd\x00\x00\x00\x00\x00\x00\x00\x00Quorate does not speak the binary protocol",
			"POST / HTTP/1.1\r\n\r\n": "CLIENT_ERROR this port speaks memcached's text protocol, not HTTP\r\n",
			"POST /" + strings.Repeat("x", 5000) + "\r\n": "CLIENT_ERROR line too long",
		} {
			if got := connect(t, cluster, 0).lastWords(request + "flush_all\r\n"); !strings.HasPrefix(got, want) {
				t.Errorf("%.30q got %q, want %q", request, got, want)
			}
		}
		s.expect("get k\r\n", item("k", "v")+"END\r\n")
	})
}

func TestStatsCountWhatCameThroughThisServer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, s := one(t)
		s.ask("get a\r\nstats reset\r\n" + storage("set", "a", "1") + "get a b c\r\ncas a 0 0 1 0\r\nx\r\nincr a 1\r\ndelete b\r\nflush_all 1000\r\n")
		got := s.ask("stats\r\n")
		for _, want := range []string{
			"curr_connections 1", "cmd_get 3", "cmd_set 2", "cmd_flush 1", "get_hits 1", "get_misses 2",
			"cas_badval 1", "cas_hits 0", "incr_hits 1", "delete_misses 1", "total_items 1", "curr_items 1",
		} {
			if !strings.Contains(got, "STAT "+want+"\r\n") {
				t.Errorf("no %q in:\n%s", want, got)
			}
		}
	})
}

func TestOnlyAClientsOwnCasCountsAsOne(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster, s := one(t)
		s.ask(storage("add", "k", "1") + storage("replace", "k", "2") + storage("append", "k", "3") + "incr k 1\r\n")
		cas := func(key, token string) string { return "cas " + key + " 0 0 1 " + token + "\r\nx\r\n" }
		s.expect(cas("k", "0")+cas("k", s.token("k"))+cas("absent", "1"), "EXISTS\r\nSTORED\r\nNOT_FOUND\r\n")
		stats, err := cluster.Client().Stats(t.Context(), client.StatsRequest{HotKeys: 10})
		check(t, err)
		if got := stats.Cas; got.Total != 3 || got.Success != 1 || got.VersionMismatch != 1 || got.KeyNotFound != 1 {
			t.Errorf("got %+v", got)
		}
		if !slices.ContainsFunc(stats.HotKeys, func(k client.HotKey) bool { return k.Key == "memcached/k" && k.Retries == 1 }) {
			t.Errorf("the hot keys are %+v", stats.HotKeys)
		}
	})
}

// startBlank starts a node that is in no cluster.
func startBlank(t *testing.T, prefix string) (server.Config, error) {
	cfg := server.Config{DataDir: t.TempDir(), MemcachedPrefix: prefix}
	for _, listener := range []*net.Listener{&cfg.Listener, &cfg.PeerListener, &cfg.MemcachedListener} {
		var err error
		*listener, err = net.Listen("tcp", "127.0.0.1:0")
		check(t, err)
	}
	node, err := server.Start(cfg)
	if err == nil {
		t.Cleanup(func() { check(t, node.Close()) })
	}
	return cfg, err
}

func TestTheLongestPrefixLeavesRoomForEveryKey(t *testing.T) {
	t.Parallel()
	prefix, key := strings.Repeat("p", 3840), strings.Repeat("k", 250)
	if _, err := startBlank(t, prefix+"p"); err == nil || !strings.Contains(err.Error(), "the limit is 3840") {
		t.Fatalf("a longer prefix got %v", err)
	}
	cfg, err := startBlank(t, prefix)
	check(t, err)
	c, err := client.New(client.Config{Endpoints: []string{cfg.Listener.Addr().String()}})
	check(t, err)
	defer c.Close()
	_, err = c.InitCluster(t.Context(), client.InitClusterRequest{})
	check(t, err)
	dial(t, cfg.MemcachedListener.Addr().String()).expect(storage("set", key, "1")+"incr "+key+" 1\r\n", "STORED\r\n2\r\n")
	if got := get(t, c, prefix+key); string(got.Value) != "2" {
		t.Fatalf("got %+v", got)
	}
}
