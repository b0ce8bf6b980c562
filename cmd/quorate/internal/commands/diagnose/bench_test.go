package diagnose

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/server/servertest"
)

// benchCluster is a cluster in which a key of somebody else's lies under bench's --prefix.
type benchCluster struct {
	*servertest.Cluster
	t      *testing.T
	client *client.Client
}

func startBenchCluster(t *testing.T) benchCluster {
	cluster := servertest.Start(t, servertest.Config{})
	c := benchCluster{cluster, t, cluster.Client()}
	if _, err := c.client.Put(t.Context(), "quorate-bench/theirs", nil); err != nil {
		t.Fatal(err)
	}
	return c
}

func (c benchCluster) bench(ctx context.Context, args string) (report benchReport, err error) {
	var out strings.Builder
	cmd := BenchCommand()
	cmd.SilenceUsage, cmd.SilenceErrors = true, true
	cmd.SetArgs(strings.Fields("-o json --timeout 1m --endpoints " + c.Endpoints()[0] + " " + args))
	cmd.SetOut(&out)
	cmd.SetErr(io.Discard)
	if err = cmd.ExecuteContext(ctx); out.Len() > 0 {
		err = errors.Join(err, json.Unmarshal([]byte(out.String()), &report))
	}
	return report, err
}

func (c benchCluster) stats() client.StatsResponse {
	stats, err := c.client.Stats(c.t.Context(), client.StatsRequest{})
	if err != nil {
		c.t.Fatal(err)
	}
	return stats
}

func (c benchCluster) checkCleanedUp() {
	c.t.Helper()
	theirs, err := c.client.Get(c.t.Context(), "quorate-bench/theirs")
	if keys := c.stats().Usage.Keys; err != nil || !theirs.Found || keys != 1 {
		c.t.Errorf("%d keys are left (%v), want only the one that was there before", keys, err)
	}
}

func TestBenchReportsTheCallsThatTheClusterCountedAndCleansUp(t *testing.T) {
	t.Parallel()
	c := startBenchCluster(t)
	for args, operations := range map[string][]string{
		"cas": {"cas"}, "cas --rate 1000": {"cas"}, "hot-key": {"cas"}, "watch": {"put"}, "put --keys 600": {"put"},
		"get --keys 600": {"get"}, "mix --keys 9 --read-percent 50 --value-bytes 300000": {"get", "put"},
	} {
		before := c.stats()
		report, err := c.bench(t.Context(), args+" --calls 40 --callers 8")
		if err != nil || report.Succeeded != 40 || report.Failed != 0 || report.Latency.P50 <= 0 || report.Latency.Max < report.Latency.P99 {
			t.Errorf("bench %s: got %+v, %v; want 40 timed calls", args, report, err)
		}
		var counted uint64
		for _, op := range operations {
			counted += c.stats().Operations[op].Success - before.Operations[op].Success
		}
		if counted != 40 {
			t.Errorf("bench %s: the cluster counted %d of %v, want 40", args, counted, operations)
		}
		c.checkCleanedUp()
	}
}

func TestAnInterruptedBenchReportsAndCleansUp(t *testing.T) {
	t.Parallel()
	c := startBenchCluster(t)
	for _, args := range []string{"cas", "watch", "get --keys 100000000"} {
		ctx, interrupt := context.WithCancel(t.Context())
		defer interrupt()
		ended := make(chan struct{})
		go func() {
			defer close(ended)
			if report, err := c.bench(ctx, args+" --duration 1h"); err != nil || !report.Interrupted || report.Failed != 0 {
				t.Errorf("bench %s: got %+v, %v; want an interrupted run without failures", args, report, err)
			}
		}()
		for began := time.Now(); c.stats().Usage.Keys <= 1; time.Sleep(5 * time.Millisecond) {
			if time.Since(began) > time.Minute {
				t.Fatal("gave up waiting for bench to write")
			}
		}
		interrupt()
		<-ended
		c.checkCleanedUp()
	}
}

func TestBenchFailsIfCallsDoAndStillCleansUp(t *testing.T) {
	t.Parallel()
	c := startBenchCluster(t)
	if _, err := c.client.Configure(t.Context(), client.Settings{QuotaBytes: 1 << 20}); err != nil {
		t.Fatal(err)
	}
	report, err := c.bench(t.Context(), "put --keys 50 --calls 20 --callers 1 --value-bytes 600000")
	if !errors.Is(err, client.ErrQuotaExceeded) || report.Succeeded == 0 || report.Succeeded+report.Failed != 20 {
		t.Errorf("got %+v, %v; want some of 20 calls past the quota", report, err)
	}
	c.checkCleanedUp()
}

func TestBenchRefusesFlagsThatMakeNoSense(t *testing.T) {
	t.Parallel()
	c := startBenchCluster(t)
	for args, want := range map[string]string{
		"frob": "choose one of cas, get", "cas put": "unexpected argument", "--keys 5": "not cas", "mix --read-percent 101": "at most 100",
		"--callers 0": "at least 1", "--value-bytes 1048577": "at most 1048576", "--duration 5": "with a unit",
		"--prefix " + strings.Repeat("p", 4096): "4 KiB",
	} {
		if _, err := c.bench(t.Context(), args); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("bench %.30s: got %v, want an error with %q", args, err, want)
		}
	}
	c.checkCleanedUp()
}
