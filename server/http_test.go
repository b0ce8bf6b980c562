package server_test

import (
	"bufio"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/quorate-kv/quorate/server/servertest"
)

// httpNode is one node's HTTP API.
type httpNode struct {
	t         *testing.T
	url       string
	transport *http.Transport
}

type httpReply struct {
	status int
	header http.Header
	body   string
}

func overHTTP(t *testing.T, cluster *servertest.Cluster, i int) httpNode {
	return httpNode{t, "http://" + cluster.HTTPAddress(i), transportTo(cluster)}
}

// open sends a request, with headers as pairs of a name and a value.
func (n httpNode) open(method, path, body string, headers ...string) (*http.Response, error) {
	req, err := http.NewRequestWithContext(n.t.Context(), method, n.url+path, strings.NewReader(body))
	if err != nil {
		return nil, err
	}
	for i := 0; i < len(headers); i += 2 {
		req.Header.Set(headers[i], headers[i+1])
	}
	return (&http.Client{Transport: n.transport, Timeout: time.Minute}).Do(req)
}

// try returns a failure of the connection as status 0.
func (n httpNode) try(method, path, body string, headers ...string) httpReply {
	resp, err := n.open(method, path, body, headers...)
	if err != nil {
		return httpReply{body: err.Error()}
	}
	defer resp.Body.Close()
	read, err := io.ReadAll(resp.Body)
	if err != nil {
		return httpReply{body: err.Error()}
	}
	return httpReply{resp.StatusCode, resp.Header, string(read)}
}

func (n httpNode) expect(status int, part, method, path, body string, headers ...string) httpReply {
	n.t.Helper()
	got := n.try(method, path, body, headers...)
	if got.status != status || !strings.Contains(got.body, part) {
		n.t.Fatalf("%s %s: got %d %s, want %d with %s", method, path, got.status, got.body, status, part)
	}
	return got
}

func TestHTTPAndGRPCSeeTheSameKeys(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := three(t)
		c, node := cluster.Client(), overHTTP(t, cluster, follower(cluster))
		const key, path = "a//../\xff", "/v1/kv/a//../%FF"
		version := put(t, c, key, "from gRPC")
		tag := node.expect(200, "from gRPC", "GET", path+"?consistency=session", "", "Quorate-Session", c.Session()).header.Get("ETag")
		node.expect(200, "SUCCESS", "PUT", path, "from HTTP\x00", "If-Match", tag)
		expect(t, c, key, "from HTTP\x00", version+1)
	})
}

func TestHTTPClientsOfAllNodesLoseNoUpdate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := three(t)
		put(t, cluster.Client(), "counter", "5")
		var clients errgroup.Group
		for i := range 10 {
			node := overHTTP(t, cluster, i%3)
			clients.Go(func() error {
				for {
					got := node.try("GET", "/v1/kv/counter", "")
					n, err := strconv.Atoi(got.body)
					if err != nil {
						return err
					}
					switch got = node.try("PUT", "/v1/kv/counter", strconv.Itoa(n+1), "If-Match", got.header.Get("ETag")); got.status {
					case http.StatusOK:
						return nil
					case http.StatusPreconditionFailed:
					default:
						return fmt.Errorf("got %d %s", got.status, got.body)
					}
				}
			})
		}
		if err := clients.Wait(); err != nil {
			t.Fatal(err)
		}
		expect(t, cluster.Client(), "counter", "15", 11)
	})
}

func TestAnIdempotencyKeyHoldsAcrossNodesAndTheLossOfTheLeader(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := three(t)
		leader := cluster.Leader()
		cas := []string{"If-None-Match", "*", "Idempotency-Key", "order-17"}
		first := overHTTP(t, cluster, leader).expect(200, "SUCCESS", "PUT", "/v1/kv/k", "v", cas...)
		cluster.Kill(leader)
		overHTTP(t, cluster, cluster.Leader()).expect(200, first.body, "PUT", "/v1/kv/k", "v", cas...)

		cluster.Restart(leader)
		restarted := overHTTP(t, cluster, leader)
		eventually(t, "the node is ready", func() bool { return restarted.try("GET", "/readyz", "").status == 200 })
		restarted.expect(200, first.body, "PUT", "/v1/kv/k", "v", cas...)
		restarted.expect(412, "VERSION_MISMATCH", "PUT", "/v1/kv/k", "v", cas[:2]...)
	})
}

func TestHTTPTellsCommittedFromInDoubtFromNotApplied(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := three(t)
		leader := cluster.Leader()
		node := overHTTP(t, cluster, leader)
		cluster.Kill((leader + 1) % 3)
		node.expect(504, `"version":1`, "PUT", "/v1/kv/k?consistency=all", "committed")

		// The leader takes this write, unless it has already noticed that it is alone.
		cluster.Kill((leader + 2) % 3)
		got := node.try("PUT", "/v1/kv/doubt", "v")
		if code := map[int]string{500: "OUTCOME_UNKNOWN", 503: "UNAVAILABLE"}[got.status]; code == "" || !strings.Contains(got.body, code) {
			t.Fatalf("a write without a majority got %d %s", got.status, got.body)
		}
		eventually(t, "the node is not ready", func() bool { return node.try("GET", "/readyz", "").status == 503 })
		node.expect(503, "UNAVAILABLE", "PUT", "/v1/kv/k", "refused")
		node.expect(503, "UNAVAILABLE", "GET", "/v1/kv/k", "")
		node.expect(200, "committed", "GET", "/v1/kv/k?consistency=eventual", "")
		node.expect(200, `"reachable":false`, "GET", "/v1/status", "")
		node.expect(200, "ok", "GET", "/healthz", "")

		cluster.Restart((leader + 1) % 3)
		expect(t, cluster.Client(), "k", "committed", 1)
	})
}

// events opens a watch, and returns a function that reads up to a line with some text.
// That function returns the lines before it, and the last id.
func (n httpNode) events(path string, headers ...string) func(until string) (skipped, id string) {
	n.t.Helper()
	resp, err := n.open("GET", path, "", headers...)
	if err != nil {
		n.t.Fatal(err)
	}
	n.t.Cleanup(func() { resp.Body.Close() })
	lines := bufio.NewScanner(resp.Body)
	return func(until string) (skipped, id string) {
		n.t.Helper()
		for lines.Scan() {
			if strings.Contains(lines.Text(), until) {
				return skipped, id
			}
			if value, ok := strings.CutPrefix(lines.Text(), "id: "); ok {
				id = value
			}
			skipped += lines.Text() + "\n"
		}
		n.t.Fatalf("the watch ended before %s, with %s", until, skipped)
		return "", ""
	}
}

func TestAnHTTPWatchResumesOnAnotherNodeInMidCommand(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := three(t)
		serving := follower(cluster)
		leader := overHTTP(t, cluster, cluster.Leader())
		read := overHTTP(t, cluster, serving).events("/v1/watch")
		leader.expect(200, "SUCCESS", "POST", "/v1/txn", `{"then":[{"add":{"key":"a"}},{"add":{"key":"b"}},{"add":{"key":"c"}}]}`)
		_, id := read(`"key":"b"`)
		cluster.Stop(serving)
		read("UNAVAILABLE")

		leader.expect(200, "SUCCESS", "PUT", "/v1/kv/d", "v")
		rest, _ := leader.events("/v1/watch", "Last-Event-ID", id)(`"key":"d"`)
		if strings.Count(rest, `"key":`) != 1 || !strings.Contains(rest, `"key":"c"`) {
			t.Errorf("between b and d came %s, want c alone", rest)
		}
	})
}
