package etcdapi_test

import (
	"bufio"
	"context"
	"crypto/tls"
	"io"
	"net"
	"net/http"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/quorate-kv/quorate/server/servertest"
)

// web is a client of the JSON API of a cluster's first node.
type web struct {
	t      *testing.T
	client *http.Client
	base   string
	header http.Header
}

func browse(t *testing.T, cluster *servertest.Cluster, secure *tls.Config) *web {
	transport := &http.Transport{
		DialContext:     func(ctx context.Context, _, address string) (net.Conn, error) { return cluster.Dial(ctx, address) },
		TLSClientConfig: secure, ForceAttemptHTTP2: true,
	}
	t.Cleanup(transport.CloseIdleConnections)
	scheme := map[bool]string{false: "http://", true: "https://"}[secure != nil]
	return &web{t, &http.Client{Transport: transport}, scheme + cluster.EtcdAddress(0), http.Header{}}
}

func (w *web) open(method, path string, body io.Reader) (int, *bufio.Reader) {
	w.t.Helper()
	req, err := http.NewRequestWithContext(w.t.Context(), method, w.base+path, body)
	check(w.t, err)
	req.Header = w.header
	resp, err := w.client.Do(req)
	check(w.t, err)
	w.t.Cleanup(func() { resp.Body.Close() })
	return resp.StatusCode, bufio.NewReader(resp.Body)
}

var varying = regexp.MustCompile(`"(cluster_id|member_id)":"\d+",|,"raft_term":"\d+"`)

func (w *web) expectLine(from *bufio.Reader, want string) {
	w.t.Helper()
	line, _ := from.ReadString('\n')
	if line = varying.ReplaceAllString(line, ""); !strings.HasPrefix(line, want) {
		w.t.Errorf("got  %.300s\nwant %s", line, want)
	}
}

// expect sends a request, such as "POST /v3/kv/put", and checks how its answer starts.
func (w *web) expect(request, body string, code int, want string) {
	w.t.Helper()
	method, path, _ := strings.Cut(request, " ")
	got, answer := w.open(method, path, strings.NewReader(body))
	if w.expectLine(answer, want); got != code {
		w.t.Errorf("%s has the status %d, want %d", request, got, code)
	}
}

func TestJSONIsServedOnTheSamePort(t *testing.T) {
	inCluster(t, 1, func(t *testing.T, cluster *servertest.Cluster, _ *node) {
		w := browse(t, cluster, nil)
		w.expect("GET /version", "", 200, `{"etcdserver":"3.7.0","etcdcluster":"3.7.0"`)
		w.expect("GET /health", "", 200, `{"health":"true"`)
		w.expect("POST /v3/kv/put", `{"key":"aw==","value":"dg==","unknown":1}`, 200, `{"header":{"revision":"2"}}`)
		w.expect("POST /v3beta/kv/range", `{"key":"aw==","limit":1}`, 200,
			`{"header":{"revision":"2"},"kvs":[{"key":"aw==","create_revision":"2","mod_revision":"2","version":"1","value":"dg=="}],"count":"1"}`)
		w.expect("POST /v3/kv/lease/timetolive", `{"ID":"5"}`, 200, `{"header":{"revision":"2"},"ID":"5","TTL":"-1"}`)
		w.expect("POST /v3/lease/keepalive", `{"ID":5}`, 200, `{"result":{"header":{"revision":"2"},"ID":"5"}}`+"\n")
		w.expect("POST /v3/kv/put", "", 400, `{"error":"etcdserver: key is not provided","code":3,"message":"etcdserver: key is not provided"}`)
		w.expect("POST /v3/kv/put", `{"key":"not base64!"}`, 400, `{"error":"cannot read the request as JSON`)
		w.expect("POST /v3/kv/put", strings.Repeat(" ", 6<<20+1), 429, `{"error":"the request is over the limit`)
		w.expect("POST /v3/watch", `{"create_request":`, 400, `{"error":{"code":3,"grpc_code":3,"http_code":400,"message":"cannot read`)
		w.expect("GET /v3/kv/range", "", 501, `{"error":"/v3/kv/range takes only POST"`)
		w.expect("GET /v2/keys", "", 404, `{"error":`)
		w.header.Set("Sec-Fetch-Site", "cross-site")
		w.expect("POST /v3/kv/put", `{"key":"aw=="}`, 403, `{"error":"quorate: a page from another origin`)
	})
}

func TestAWatchInJSONIsALineForEachResponse(t *testing.T) {
	inCluster(t, 1, func(t *testing.T, cluster *servertest.Cluster, n *node) {
		const create = `{"create_request":{"key":"aw=="}}`
		w := browse(t, cluster, nil)
		more, requests := io.Pipe()
		defer requests.Close()
		_, closed := w.open("POST", "/v3/watch", strings.NewReader(create))
		_, duplex := w.open("POST", "/v3/watch", io.MultiReader(strings.NewReader(create), more))
		time.Sleep(5 * time.Minute)
		n.put("k", "")
		for _, stream := range []*bufio.Reader{closed, duplex} {
			w.expectLine(stream, `{"result":{"header":{"revision":"1"},"created":true}}`+"\n")
			w.expectLine(stream, `{"result":{"header":{"revision":"2"},"events":[{"kv":{"key":"aw==",`)
		}
		check(t, errorOf(io.WriteString(requests, `{"progress_request":{}}`)))
		w.expectLine(duplex, `{"result":{"header":{"revision":"2"},"watch_id":"-1"}}`)
		cluster.Stop(0)
		w.expectLine(closed, `{"error":{"code":14,`)
		w.expectLine(duplex, `{"error":{"code":14,`)
	})
}

func TestABodyThatNeverComesEndsItsConnection(t *testing.T) {
	inCluster(t, 1, func(t *testing.T, cluster *servertest.Cluster, _ *node) {
		for _, request := range []string{"GET /health", "POST /nowhere", "GET /v3/kv/range", "POST /v3/kv/range", "OPTIONS *"} {
			conn, err := cluster.Dial(t.Context(), cluster.EtcdAddress(0))
			check(t, err)
			check(t, errorOf(io.WriteString(conn, request+" HTTP/1.1\r\nHost: localhost\r\nContent-Length: 1\r\n\r\n")))
			giveUp := time.AfterFunc(time.Minute, func() { conn.Close() })
			if _, _ = io.Copy(io.Discard, conn); !giveUp.Stop() {
				t.Errorf("%s keeps its connection open", request)
			}
			conn.Close()
		}
	})
}

func TestHealthIsFalseWithoutAQuorum(t *testing.T) {
	inCluster(t, 3, func(t *testing.T, cluster *servertest.Cluster, _ *node) {
		cluster.Partition(0)
		time.Sleep(5 * time.Second)
		w := browse(t, cluster, nil)
		w.expect("GET /health", "", 503, `{"health":"false"`)
		w.expect("GET /livez", "", 200, "")
	})
}
