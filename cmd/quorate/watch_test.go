package main

import (
	"os"
	"testing"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/exit"
	"github.com/quorate-kv/quorate/server/servertest"
)

func TestAWatchWithRetryGoesOnThroughAnOutageWithNoGapOrRepeat(t *testing.T) {
	t.Parallel()
	cluster := servertest.Start(t, servertest.Config{})
	endpoints := "--endpoints=" + cluster.Endpoints()[0]
	startInProcess(t, "put", "k", "before", endpoints).succeeds()
	retrying := startInProcess(t, "watch", "k", "--current-state", "--retry", "--limit", "3", endpoints)
	plain := startInProcess(t, "watch", "k", "--current-state", endpoints)
	retrying.await("before")
	plain.await("before")

	cluster.Kill(0)
	plain.fails(exit.Unavailable, "--since 1.*--retry")
	retrying.await("still trying, from version 1")
	cluster.Restart(0)
	for _, value := range []string{"after", "last"} {
		startInProcess(t, "put", "k", value, endpoints, "--timeout", testTimeout.String()).succeeds()
	}
	if got, want := retrying.succeeds(), "put\tk\t1\tbefore\nput\tk\t2\tafter\nput\tk\t3\tlast\n"; got != want {
		t.Errorf("the watch printed %q, want %q", got, want)
	}
}

func TestAWatchWithRetryDoesNotGoOnInAnotherCluster(t *testing.T) {
	t.Parallel()
	address := freeAddress(t)
	form := func(puts int) *running {
		node := serveOnAnyPort(t, t.TempDir(), "--listen", address)
		startInProcess(t, "cluster", "init", address).succeeds()
		for range puts {
			takesAWrite(t, address)
		}
		return node
	}
	first := form(1)
	watch := startInProcess(t, "watch", "k", "--since", "0", "--retry", "--endpoints", address)
	watch.await("put")
	first.signal(os.Interrupt).succeeds()
	watch.await("still trying")
	form(2)
	if watch.exitsWith(exit.Failure); watch.stdout.String() != "put\tk\t1\tv\n" {
		t.Errorf("the watch printed %q", &watch.stdout)
	}
	watch.await(`\nquorate: compacted: [^;]*; start afresh with --current-state\n\z`)
}

func TestRetryLeavesTheStartOfAWatchToItsTimeout(t *testing.T) {
	t.Parallel()
	startInProcess(t, "watch", "k", "--retry", "--timeout", "100ms", "--endpoints", freeAddress(t)).fails(exit.Unavailable, "check that the nodes run")
}

func TestAWatchThatCannotStartSaysOnceHowToStartAfresh(t *testing.T) {
	t.Parallel()
	ours, other := servertest.Start(t, servertest.Config{}), servertest.Start(t, servertest.Config{})
	endpoints, c := "--endpoints="+ours.Endpoints()[0], ours.Client()
	must(c.Configure(t.Context(), client.Settings{HistoryBytes: 64 << 10}))(t)
	for range 8 {
		must(c.Put(t.Context(), "k", make([]byte, 64<<10)))(t)
	}
	startInProcess(t, "watch", "k", "--since", "1", endpoints).fails(exit.Failure, `left history[^;:]*; start afresh with --current-state`)

	foreign := must(other.Client().Put(t.Context(), "k", nil))(t).Session
	watch := startInProcess(t, "watch", "k", "--session", foreign, endpoints)
	watch.ends(exit.Failure, `another cluster[^;]*; start afresh without it\n\z`)
}
