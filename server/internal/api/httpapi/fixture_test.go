package httpapi

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/quorate-kv/quorate/internal/simnet"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/raftstore"
	"github.com/quorate-kv/quorate/server/internal/core"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// testTimeout only ends a test that has gone wrong.
const testTimeout = time.Minute

// budgetBytes is small, as the true budget takes too long to fill.
const budgetBytes = 128 << 20

// fixture is a Server on a real one-node cluster. It holds every reply that it gets
// against openapi.yaml.
type fixture struct {
	t       *testing.T
	server  *Server
	network network
	address string
	client  *http.Client
	spec    *spec
}

// network is what a fixture listens on and dials over.
type network struct {
	listen func() (net.Listener, error)
	dial   func(ctx context.Context, address string) (net.Conn, error)
}

// sockets is the machine's own network.
var sockets = network{
	listen: func() (net.Listener, error) { return net.Listen("tcp", "127.0.0.1:0") },
	dial: func(ctx context.Context, address string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, "tcp", address)
	},
}

// inMemory returns a network for a test in a synctest bubble.
func inMemory() network {
	host := simnet.New().Host("127.0.0.1")
	return network{listen: func() (net.Listener, error) { return host.Listen(0) }, dial: host.Dial}
}

func (n network) listener(t *testing.T) net.Listener {
	t.Helper()
	listener, err := n.listen()
	if err != nil {
		t.Fatal(err)
	}
	return listener
}

// startBlank starts a node that is in no cluster, on a network in memory.
func startBlank(t *testing.T, cfg Config, l limits) *fixture {
	t.Helper()
	return startBlankOn(t, inMemory(), cfg, l)
}

func startBlankOn(t *testing.T, n network, cfg Config, l limits) *fixture {
	t.Helper()
	cfg.Listener = n.listener(t)
	cfg.Logger = slog.New(slog.NewTextHandler(t.Output(), &slog.HandlerOptions{Level: slog.LevelWarn}))
	peers := n.listener(t)
	c, err := core.Open(core.Config{Store: raftstore.Config{
		Dir: t.TempDir(), Name: "n1", Listener: peers, Logger: cfg.Logger,
		Address: cfg.Listener.Addr().String(), PeerAddress: peers.Addr().String(),
	}, BudgetBytes: budgetBytes})
	if err != nil {
		t.Fatal(err)
	}
	dial := func(ctx context.Context, _, address string) (net.Conn, error) { return n.dial(ctx, address) }
	f := &fixture{
		t: t, server: open(c, cfg, l), network: n, address: cfg.Listener.Addr().String(), spec: loadSpec(t),
		client: &http.Client{Transport: &http.Transport{DialContext: dial}, Timeout: testTimeout},
	}
	t.Cleanup(func() {
		f.client.CloseIdleConnections()
		f.server.Close(0)
		if err := c.Close(); err != nil {
			t.Error(err)
		}
		f.server.Wait()
	})
	return f
}

func (f *fixture) form() *fixture {
	f.t.Helper()
	self, err := f.server.core.Admin().Describe(f.t.Context(), nil)
	if err == nil {
		_, err = f.server.core.Admin().Form(f.t.Context(), &pb.FormRequest{Founders: []*pb.Member{self.Node}})
	}
	if err != nil {
		f.t.Fatal(err)
	}
	f.await("the node is ready", f.server.ready.Load)
	return f
}

func start(t *testing.T) *fixture { return startWith(t, func(*limits) {}) }

func startWith(t *testing.T, change func(*limits)) *fixture {
	l := defaultLimits
	change(&l)
	return startBlank(t, Config{}, l).form()
}

func (f *fixture) await(what string, holds func() bool) {
	f.t.Helper()
	for began := time.Now(); !holds(); time.Sleep(2 * time.Millisecond) {
		if time.Since(began) > testTimeout {
			f.t.Fatalf("gave up waiting until %s", what)
		}
	}
}

// begin sends a request such as "GET /v1/kv/a", with headers such as "If-Match: *".
func (f *fixture) begin(request, body string, headers ...string) *http.Response {
	f.t.Helper()
	method, target, _ := strings.Cut(request, " ")
	req, err := http.NewRequestWithContext(f.t.Context(), method, "http://"+f.address+target, strings.NewReader(body))
	if err != nil {
		f.t.Fatal(err)
	}
	for _, header := range headers {
		name, value, _ := strings.Cut(header, ": ")
		req.Header.Add(name, value)
	}
	req.Host = req.Header.Get("Host")
	resp, err := f.client.Do(req)
	if err != nil {
		f.t.Fatalf("%.80s: %v", request, err)
	}
	return resp
}

// answer is a whole reply.
type answer struct {
	t       *testing.T
	request string
	status  int
	header  http.Header
	body    string
}

func (f *fixture) do(request, body string, headers ...string) answer {
	f.t.Helper()
	resp := f.begin(request, body, headers...)
	defer resp.Body.Close()
	a := f.answer(request, resp)
	f.spec.check(f.t, resp.Request, body, a)
	return a
}

func (f *fixture) answer(request string, resp *http.Response) answer {
	f.t.Helper()
	body, err := io.ReadAll(resp.Body)
	if err != nil {
		f.t.Fatalf("%.80s: %v", request, err)
	}
	return answer{f.t, request, resp.StatusCode, resp.Header, string(body)}
}

// is checks the status, and that the body has each of some parts.
func (a answer) is(status int, parts ...string) answer {
	a.t.Helper()
	if a.status != status {
		a.t.Fatalf("%.80s: got %d %.300s, want %d", a.request, a.status, a.body, status)
	}
	for _, part := range parts {
		if !strings.Contains(a.body, part) {
			a.t.Fatalf("%.80s: got %.300s, want it to have %s", a.request, a.body, part)
		}
	}
	return a
}

// has checks headers such as "ETag: 1". An empty value means absent.
func (a answer) has(headers ...string) answer {
	a.t.Helper()
	for _, header := range headers {
		name, want, _ := strings.Cut(header, ": ")
		if got := a.header.Get(name); got != want {
			a.t.Fatalf("%.80s: %s is %q, want %q", a.request, name, got, want)
		}
	}
	return a
}

// field returns a top-level field of a JSON body, or "".
func (a answer) field(name string) string {
	a.t.Helper()
	var fields map[string]json.RawMessage
	if err := json.Unmarshal([]byte(a.body), &fields); err != nil {
		a.t.Fatalf("%.80s: %v in %.300s", a.request, err, a.body)
	}
	return strings.Trim(string(fields[name]), `"`)
}

func (f *fixture) expect(key, value string) answer {
	f.t.Helper()
	a := f.do("GET /v1/kv/"+key, "").is(http.StatusOK)
	if a.body != value {
		f.t.Fatalf("%.80s is %.80q, want %.80q", key, a.body, value)
	}
	return a
}

// raw opens a connection, and sends it some bytes as they are.
func (f *fixture) raw(format string, args ...any) net.Conn {
	f.t.Helper()
	conn, err := f.network.dial(f.t.Context(), f.address)
	if err == nil {
		f.t.Cleanup(func() { conn.Close() })
		err = conn.SetDeadline(time.Now().Add(testTimeout))
	}
	if err == nil {
		_, err = fmt.Fprintf(conn, format, args...)
	}
	if err != nil {
		f.t.Fatal(err)
	}
	return conn
}

func (f *fixture) answerOn(conn net.Conn) answer {
	f.t.Helper()
	resp, err := http.ReadResponse(bufio.NewReader(conn), nil)
	if err != nil {
		f.t.Fatal(err)
	}
	defer resp.Body.Close()
	return f.answer("a raw request", resp)
}
