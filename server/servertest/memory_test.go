package servertest_test

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/client/coord"
	"github.com/quorate-kv/quorate/server/servertest"
)

func ok(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func put(t *testing.T, c *client.Client, key, value string) {
	t.Helper()
	_, err := c.Put(t.Context(), key, []byte(value))
	ok(t, err)
}

func expect(t *testing.T, c *client.Client, key, want string, opts ...client.CallOption) {
	t.Helper()
	got, err := c.Get(t.Context(), key, opts...)
	if ok(t, err); string(got.Value) != want {
		t.Fatalf("%s is %q, want %q", key, got.Value, want)
	}
}

func TestALockOfTwentySecondsPassesOnOnceItsHolderIsCutOff(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const ttl = 20 * time.Second
		cluster := servertest.Start(t, servertest.Config{Nodes: 3})
		away := (cluster.Leader() + 1) % 3
		first, err := coord.NewMutex(cluster.NodeClient(away), "job", coord.WithTTL(ttl)).Lock(t.Context())
		ok(t, err)

		cluster.Partition(away)
		began := time.Now()
		_, err = coord.NewMutex(cluster.Client(), "job").Lock(t.Context())
		ok(t, err)
		if waited := time.Since(began).Round(time.Second); waited != ttl {
			t.Errorf("the lock passed on after %v, want %v", waited, ttl)
		}
		if cause := context.Cause(first.Context()); !errors.Is(cause, client.ErrLeaseLost) {
			t.Errorf("the first holder knows %v, want that its lease is lost", cause)
		}
	})
}

func TestEveryFaultWorksInMemory(t *testing.T) {
	for name, cfg := range map[string]servertest.Config{
		"plain":     {Nodes: 3},
		"TLS":       {Nodes: 3, TLS: true},
		"upgraded":  {Nodes: 3, Upgraded: true},
		"snapshots": {Nodes: 3, SnapshotBytes: 1},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) { goThroughFaults(t, servertest.Start(t, cfg)) })
		})
	}
}

func goThroughFaults(t *testing.T, cluster *servertest.Cluster) {
	c := cluster.Client()
	for name, halt := range map[string]func(int){"killed": cluster.Kill, "stopped": cluster.Stop} {
		leader := cluster.Leader()
		halt(leader)
		put(t, c, "k", name)
		cluster.Restart(leader)
		expect(t, cluster.NodeClient(leader), "k", name)
	}
	for name, isolate := range map[string]func(int){
		"cut off": func(i int) { cluster.Partition(i) },
		"slow":    func(i int) { cluster.Slow(i, time.Hour) },
	} {
		away := (cluster.Leader() + 1) % 3
		behind := cluster.NodeClient(away)
		expect(t, behind, name, "")
		isolate(away)
		put(t, c, name, "v")
		time.Sleep(3 * time.Second)
		expect(t, behind, name, "", client.WithConsistency(client.Eventual))
		cluster.Heal()
		expect(t, behind, name, "v")
	}
	for i := range 3 {
		cluster.Kill(i)
	}
	for i := range 3 {
		cluster.Restart(i)
	}
	expect(t, c, "slow", "v")
	cluster.Rebuild()
	expect(t, c, "slow", "")
}

func TestDialReachesEveryAPI(t *testing.T) {
	t.Run("on loopback", reachEveryAPI)
	t.Run("in memory", func(t *testing.T) { synctest.Test(t, reachEveryAPI) })
}

func reachEveryAPI(t *testing.T) {
	cluster := servertest.Start(t, servertest.Config{})
	c, err := client.New(client.Config{Endpoints: cluster.Endpoints(), Dial: cluster.Dial})
	ok(t, err)
	defer c.Close()
	put(t, c, "memcached/k", "v")

	web := http.Client{Transport: &http.Transport{
		DialContext: func(ctx context.Context, _, address string) (net.Conn, error) { return cluster.Dial(ctx, address) },
	}}
	req, err := http.NewRequestWithContext(t.Context(), http.MethodGet, "http://"+cluster.HTTPAddress(0)+"/v1/kv/memcached/k", nil)
	ok(t, err)
	res, err := web.Do(req)
	ok(t, err)
	defer res.Body.Close()
	if body, err := io.ReadAll(res.Body); err != nil || res.StatusCode != http.StatusOK {
		t.Errorf("HTTP answers %s with %q; error: %v", res.Status, body, err)
	}

	conn, err := cluster.Dial(t.Context(), cluster.MemcachedAddress(0))
	ok(t, err)
	defer conn.Close()
	_, err = fmt.Fprint(conn, "get k\r\n")
	ok(t, err)
	if line, err := bufio.NewReader(conn).ReadString('\n'); line != "VALUE k 0 1\r\n" {
		t.Errorf("memcached answers %q; error: %v", line, err)
	}
}

func TestOutsideABubbleAClientNeedsNoDial(t *testing.T) {
	c, err := client.New(client.Config{Endpoints: servertest.Start(t, servertest.Config{}).Endpoints()})
	ok(t, err)
	defer c.Close()
	put(t, c, "k", "v")
}

// A sender whose connection is full waits for simulated time. The clock would stop if it
// held a mutex meanwhile, and this test would hang.
func TestTimeMovesWhileConnectionsAreFull(t *testing.T) {
	for name, cfg := range map[string]servertest.Config{"plain": {Nodes: 3}, "TLS": {Nodes: 3, TLS: true}} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				cluster := servertest.Start(t, cfg)
				leader := cluster.Leader()
				c, value := cluster.NodeClient((leader+1)%3), make([]byte, 512<<10)
				var callers errgroup.Group
				for i := range 16 {
					callers.Go(func() error {
						_, putErr := c.Put(t.Context(), fmt.Sprint(i), value)
						_, getErr := c.Get(t.Context(), fmt.Sprint(i))
						return errors.Join(putErr, getErr)
					})
				}
				time.Sleep(time.Millisecond)
				cluster.Kill(leader)
				ok(t, callers.Wait())
			})
		})
	}
}
