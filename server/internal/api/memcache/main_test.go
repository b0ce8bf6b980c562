package memcache_test

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"os"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/server/servertest"
)

// timeout only ends a test that has gone wrong.
const timeout = time.Minute

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func one(t *testing.T) (*servertest.Cluster, *session) {
	cluster := servertest.Start(t, servertest.Config{})
	return cluster, connect(t, cluster, 0)
}

func three(t *testing.T) *servertest.Cluster {
	return servertest.Start(t, servertest.Config{Nodes: 3})
}

// session is a plain connection to a memcached port.
type session struct {
	net.Conn
	t  *testing.T
	in *bufio.Reader
}

// connect opens a session with a node of a cluster.
func connect(t *testing.T, cluster *servertest.Cluster, node int) *session {
	t.Helper()
	conn, err := cluster.Dial(t.Context(), cluster.MemcachedAddress(node))
	check(t, err)
	return sessionOn(t, conn)
}

// dial opens a session over a real socket.
func dial(t *testing.T, address string) *session {
	t.Helper()
	conn, err := net.Dial("tcp", address)
	check(t, err)
	return sessionOn(t, conn)
}

func sessionOn(t *testing.T, conn net.Conn) *session {
	t.Cleanup(func() { conn.Close() })
	return &session{Conn: conn, t: t, in: bufio.NewReader(conn)}
}

// ask sends some commands, and returns all that they are answered with. The reply to
// a version command marks the end. It may be called from any goroutine.
func (s *session) ask(request string) string {
	s.t.Helper()
	err := s.SetDeadline(time.Now().Add(timeout))
	if err == nil {
		_, err = io.WriteString(s, request+"version\r\n")
	}
	var reply strings.Builder
	for err == nil {
		var line string
		if line, err = s.in.ReadString('\n'); strings.HasPrefix(line, "VERSION ") {
			return reply.String()
		}
		reply.WriteString(line)
	}
	s.t.Errorf("%.200q got %.200q, and then: %v", request, reply.String(), err)
	return ""
}

func (s *session) expect(request, want string) {
	s.t.Helper()
	if got := s.ask(request); got != want {
		s.t.Fatalf("%.200q got %.200q, want %.200q", request, got, want)
	}
}

// lastWords sends a request, and returns all that comes until the server hangs up.
func (s *session) lastWords(request string) string {
	s.t.Helper()
	check(s.t, s.SetDeadline(time.Now().Add(timeout)))
	_, err := io.WriteString(s, request)
	check(s.t, err)
	reply, err := io.ReadAll(s.in)
	check(s.t, err)
	return string(reply)
}

// token returns a key's CAS token, or "1" if the key is absent.
func (s *session) token(key string) string {
	if fields := strings.Fields(s.ask("gets " + key + "\r\n")); len(fields) > 4 {
		return fields[4]
	}
	return "1"
}

func storage(verb, key, value string) string {
	return fmt.Sprintf("%s %s 0 0 %d\r\n%s\r\n", verb, key, len(value), value)
}

func item(key, value string) string {
	return fmt.Sprintf("VALUE %s 0 %d\r\n%s\r\n", key, len(value), value)
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func get(t *testing.T, c *client.Client, key string) client.GetResponse {
	t.Helper()
	got, err := c.Get(t.Context(), key)
	check(t, err)
	return got
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for began := time.Now(); !holds(); time.Sleep(5 * time.Millisecond) {
		if time.Since(began) > timeout {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

// needs skips a test for want of a Debian package, but not in CI.
func needs(t *testing.T, debianPackage string, missing error) {
	t.Helper()
	switch {
	case missing == nil:
	case os.Getenv("CI") != "":
		t.Fatalf("install %s: %v", debianPackage, missing)
	default:
		t.Skipf("needs %s: %v", debianPackage, missing)
	}
}
