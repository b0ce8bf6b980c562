package diagnose

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"io"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/output"
	"github.com/quorate-kv/quorate/proto/quorate/jsonv1"
	"github.com/quorate-kv/quorate/server/servertest"
)

func runStats(ctx context.Context, endpoint string, stdout, stderr io.Writer, args ...string) error {
	cmd := StatsCommand()
	cmd.SilenceUsage, cmd.SilenceErrors = true, true
	cmd.SetArgs(append(args, "--endpoints", endpoint))
	cmd.SetOut(stdout)
	cmd.SetErr(stderr)
	return cmd.ExecuteContext(ctx)
}

func loseCas(t *testing.T, c *client.Client, key string) {
	t.Helper()
	if _, err := c.Cas(t.Context(), client.CasRequest{Key: key, ComparedVersion: 7, Attempt: 1}); !errors.Is(err, client.ErrKeyNotFound) {
		t.Fatal(err)
	}
}

func TestStatsShowTheClusterWithKeysThatCannotDriveATerminal(t *testing.T) {
	t.Parallel()
	cluster := servertest.Start(t, servertest.Config{Nodes: 3})
	loseCas(t, cluster.NodeClient(0), "\x1b[2J\t\xff")
	loseCas(t, cluster.NodeClient(1), "\x1b[2J\t\xff")
	loseCas(t, cluster.NodeClient(1), "plain")
	cluster.Kill(2)

	for args, patterns := range map[string][]string{
		"": {`(?m)^cas +3 +0 +0 +3 +0 +[\d.]+ms`, `(?m)^HEAT .*\n\d\.\d +2 +2 +"\\x1b\[2J\\t\\xff"\n\d\.\d +1 +1 +plain$`, `(?m)^n3 +- +- +not counted: .`},
		"-o json --hot-keys 1": {
			`^\{"cas":\{"total":3,"success":0,"version_mismatch":0,"key_not_found":3,"error":0,"latency_ms":\{"p50":[\d.]+,"p95":`,
			`"hot_keys":\[\{"key_base64":"G1sySgn/","failures":2,"retries":2,"heat":[\d.]+\}\]`, `"name":"n3","problem":"`,
		},
	} {
		var out strings.Builder
		if err := runStats(t.Context(), cluster.Endpoints()[0], &out, t.Output(), append(strings.Fields(args), "--timeout", "1m")...); err != nil {
			t.Fatal(err)
		}
		for _, pattern := range patterns {
			if !regexp.MustCompile(pattern).MatchString(out.String()) {
				t.Errorf("stats %s does not match %s:\n%s", args, pattern, &out)
			}
		}
	}
}

func TestStatsRefuseFlagsThatMakeNoSense(t *testing.T) {
	t.Parallel()
	endpoint := servertest.Start(t, servertest.Config{}).Endpoints()[0]
	for args, want := range map[string]string{
		"--interval 2s": "--watch", "--watch --interval 0s": "interval",
		"--hot-keys 101": "the limit is 100", "--watch --hot-keys 4294967296": "the limit is 100",
	} {
		if err := runStats(t.Context(), endpoint, t.Output(), t.Output(), strings.Fields(args)...); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("stats %s: got %v, want an error with %q", args, err, want)
		}
	}
}

func TestWatchedStatsGoOnAfterAnOutageUntilInterrupted(t *testing.T) {
	t.Parallel()
	cluster := servertest.Start(t, servertest.Config{})
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	printed, pipe := io.Pipe()
	defer printed.Close()
	ended := make(chan error, 1)
	go func() {
		defer pipe.Close()
		ended <- runStats(ctx, cluster.Endpoints()[0], pipe, pipe, "--watch", "--interval", "10ms", "--timeout", "2s", "-o", "json")
	}()
	lines := bufio.NewScanner(printed)
	await := func(wanted func(line string) bool) {
		t.Helper()
		for lines.Scan() {
			if wanted(lines.Text()) {
				return
			}
		}
		t.Fatalf("it ended early: %v", <-ended)
	}

	await(func(line string) bool { return json.Valid([]byte(line)) })
	cluster.Kill(0)
	await(func(line string) bool { return strings.HasSuffix(line, "still trying") })
	cluster.Restart(0)
	loseCas(t, cluster.Client(), "k")
	await(func(line string) bool {
		var stats jsonv1.Stats
		return json.Unmarshal([]byte(line), &stats) == nil && stats.Cas.Total > 0
	})
	interrupt()
	_, _ = io.Copy(io.Discard, printed) // a pipe that is being closed
	if err := <-ended; err != nil {
		t.Fatalf("an interrupt is not a failure: %v", err)
	}
}

func TestStatsShowWhatCachesCost(t *testing.T) {
	caches := client.CacheStats{Open: 2, Invalidations: 7, Waits: 3, Waited: 1500 * time.Microsecond}
	for format, want := range map[string]string{
		"text": "caches 2, invalidations 7, writes that waited 3 (1.5ms in all)",
		"json": `"caches":{"open":2,"invalidations":7,"waits":3,"waited_ms":1.5}`,
	} {
		var printed strings.Builder
		cmd := StatsCommand()
		cmd.SetOut(&printed)
		if err := cmd.Flags().Set("output", format); err != nil {
			t.Fatal(err)
		}
		out := output.New(cmd)
		printStats(out, client.StatsResponse{Caches: caches})
		if err := out.Flush(); err != nil || !strings.Contains(printed.String(), want) {
			t.Errorf("got %v and\n%s\nwant %s", err, &printed, want)
		}
	}
}
