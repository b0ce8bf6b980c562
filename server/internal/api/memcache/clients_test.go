package memcache_test

import (
	"errors"
	"fmt"
	"net"
	"os/exec"
	"strconv"
	"strings"
	"testing"

	"github.com/bradfitz/gomemcache/memcache"
	"golang.org/x/sync/errgroup"

	"github.com/quorate-kv/quorate/server/servertest"
)

func TestMemccapablePasses(t *testing.T) {
	path, err := exec.LookPath("memccapable")
	needs(t, "libmemcached-tools", err)
	cluster, _ := one(t)
	host, port, err := net.SplitHostPort(cluster.MemcachedAddress(0))
	check(t, err)
	out, err := exec.CommandContext(t.Context(), path, "-a", "-h", host, "-p", port, "-t", "60").CombinedOutput()
	if err != nil || !strings.Contains(string(out), "All tests passed") {
		t.Fatalf("%v:\n%s", err, out)
	}
	t.Logf("%s", out)
}

// contend has two clients of each node add to "counter" at once, and checks the sum.
func contend(t *testing.T, cluster *servertest.Cluster, increment func(address string, times int) error) {
	const clients, times = 6, 15
	s := connect(t, cluster, 0)
	s.expect(storage("set", "counter", "0"), "STORED\r\n")
	var group errgroup.Group
	for i := range clients {
		group.Go(func() error { return increment(cluster.MemcachedAddress(i%3), times) })
	}
	check(t, group.Wait())
	s.expect("get counter\r\n", item("counter", strconv.Itoa(clients*times))+"END\r\n")
}

func TestGomemcacheLosesNoUpdateInACasLoop(t *testing.T) {
	contend(t, three(t), func(address string, times int) error {
		c := memcache.New(address)
		c.Timeout = timeout
		for times > 0 {
			counter, err := c.Get("counter")
			if err != nil {
				return err
			}
			n, err := strconv.Atoi(string(counter.Value))
			if err != nil {
				return err
			}
			counter.Value = []byte(strconv.Itoa(n + 1))
			if err := c.CompareAndSwap(counter); err == nil {
				times--
			} else if !errors.Is(err, memcache.ErrCASConflict) {
				return err
			}
		}
		return c.Close()
	})
}

func TestPymemcacheLosesNoUpdateInACasLoop(t *testing.T) {
	const python = "/usr/bin/python3" // the one that Debian's packages are for
	needs(t, "python3-pymemcache", exec.Command(python, "-c", "import pymemcache").Run())
	contend(t, three(t), func(address string, times int) error {
		out, err := exec.CommandContext(t.Context(), python, "testdata/increment.py", address, strconv.Itoa(times)).CombinedOutput()
		if err != nil {
			return fmt.Errorf("%w:\n%s", err, out)
		}
		return nil
	})
}
