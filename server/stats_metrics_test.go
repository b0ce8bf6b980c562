package server_test

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/server/servertest"
)

// exposition is the text of a node's /metrics.
type exposition string

func scrape(t *testing.T, cluster *servertest.Cluster, node int) exposition {
	t.Helper()
	web := &http.Client{Transport: transportTo(cluster)}
	resp, err := web.Get(pageURL(cluster, node) + "metrics")
	if err != nil {
		t.Fatal(err)
	}
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	if err != nil || resp.StatusCode != http.StatusOK {
		t.Fatalf("got %s, %v: %s", resp.Status, err, body)
	}
	return exposition(body)
}

// value returns that of a series, or -1 if there is none.
func (e exposition) value(series string) float64 {
	_, rest, _ := strings.Cut(string(e), "\n"+series+" ")
	line, _, _ := strings.Cut(rest, "\n")
	value, err := strconv.ParseFloat(line, 64)
	if err != nil {
		return -1
	}
	return value
}

// families describes each of Quorate's metrics as the start of its row in the manual.
func (e exposition) families() map[string]string {
	rows := map[string]string{}
	for _, family := range regexp.MustCompile(`(?m)^# TYPE (quorate_\w+) (\w+)\n(.*)`).FindAllStringSubmatch(string(e), -1) {
		var labels []string
		for _, label := range regexp.MustCompile(`(\w+)="`).FindAllStringSubmatch(family[3], -1) {
			if label[1] != "le" {
				labels = append(labels, " `"+label[1]+"`")
			}
		}
		rows[family[1]] = fmt.Sprintf("| `%s` | %s |%s |", family[1], family[2], strings.Join(labels, ","))
	}
	return rows
}

func TestTheManualHasExactlyTheMetricsThatANodeServes(t *testing.T) {
	manual, err := os.ReadFile("../docs/monitoring.md")
	if err != nil {
		t.Fatal(err)
	}
	served := scrapeEverything(t).families()
	for _, row := range served {
		if !strings.Contains(string(manual), row) {
			t.Errorf("the manual lacks the row %s", row)
		}
	}
	for _, name := range regexp.MustCompile(`quorate_\w+`).FindAllString(string(manual), -1) {
		if served[strings.TrimSuffix(name, "_bucket")] == "" {
			t.Errorf("the manual names %s, which is not among %v", name, slices.Sorted(maps.Keys(served)))
		}
	}
}

func TestMetricsFollowRequestsDataAndElectionsAndNameNoKey(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := three(t)
		leader := cluster.Leader()
		node := (leader + 1) % 3
		c := cluster.NodeClient(node)
		put(t, c, "secret", "v")
		if _, err := c.CompareAndSet(t.Context(), "secret", nil, 0); !errors.Is(err, client.ErrVersionMismatch) {
			t.Fatal(err)
		}
		if _, err := c.Put(t.Context(), strings.Repeat("secret", 1000), nil); !errors.Is(err, client.ErrInvalidRequest) {
			t.Fatal(err)
		}
		get(t, c, "secret") // the node has applied the put

		const mismatches = `quorate_requests_total{op="cas",outcome="version_mismatch"}`
		here, there := scrape(t, cluster, node), scrape(t, cluster, leader)
		for series, want := range map[string]float64{
			mismatches: 1,
			`quorate_request_duration_seconds_count{op="cas"}`:                1,
			`quorate_request_duration_seconds_bucket{op="cas",le="8.388608"}`: 1,
			`quorate_request_errors_total{code="invalid_request"}`:            1,
			"quorate_keys": 1, "quorate_quota_bytes": 2 << 30, "quorate_raft_has_leader": 1,
		} {
			if got := here.value(series); got != want {
				t.Errorf("%s is %v, want %v", series, got, want)
			}
		}
		if there.value(mismatches) != 0 || there.value("quorate_log_batch_commands_sum") < 2 || here.value("quorate_log_flush_duration_seconds_count") < 1 {
			t.Errorf("the leader must count batches but no request, and the follower its fsyncs:\n%s\n%s", there, here)
		}
		if strings.Contains(string(here), "secret") {
			t.Error("a key is in the metrics")
		}

		cluster.Kill(leader)
		eventually(t, "the node reports an election, and the old leader gone", func() bool {
			now := scrape(t, cluster, node)
			return now.value("quorate_raft_leader_changes_total") > here.value("quorate_raft_leader_changes_total") &&
				now.value(fmt.Sprintf(`quorate_member_reachable{member="n%d"}`, leader+1)) == 0
		})
	})
}
