package httpapi

import (
	"bufio"
	"errors"
	"io"
	"net"
	"os"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

const beginPut = "PUT /v1/kv/k HTTP/1.1\r\nHost: localhost\r\n"

func (f *fixture) awaitHangUp(conn net.Conn) {
	f.t.Helper()
	if _, err := io.Copy(io.Discard, conn); errors.Is(err, os.ErrDeadlineExceeded) {
		f.t.Fatal("the node kept the connection open")
	}
}

func (f *fixture) expectNoKeys() {
	f.t.Helper()
	resp, err := f.server.core.Get(f.t.Context(), &pb.GetRequest{Key: []byte("k")})
	if err != nil || resp.Header.Version != 0 {
		f.t.Fatalf("got %v and %v, want a cluster that was never written to", resp, err)
	}
}

func TestOversizedRequestsAreRefused(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := start(t)
		const size = pb.MaxValueBytes + 1
		f.answerOn(f.raw(beginPut+"Content-Length: %d\r\n\r\n", size)).is(413, "INVALID_REQUEST", "1 MiB")
		f.answerOn(f.raw(beginPut+"Transfer-Encoding: chunked\r\n\r\n%x\r\n%s\r\n0\r\n\r\n", size, strings.Repeat("x", size))).is(413, "1 MiB")
		f.answerOn(f.raw("POST /v1/txn HTTP/1.1\r\nHost: localhost\r\nContent-Length: %d\r\n\r\n", maxJSONBytes+1)).is(413, "8 MiB")
		padded := f.raw(beginPut+"Padding: %s\r\n\r\n", strings.Repeat("x", maxHeaderBytes+8<<10))
		if line, err := bufio.NewReader(padded).ReadString('\n'); !strings.Contains(line, " 431 ") {
			t.Errorf("an oversized header got %q and %v, want 431", line, err)
		}
		f.expectNoKeys()
	})
}

func TestHalfAValueIsNeverWritten(t *testing.T) {
	f := startBlankOn(t, sockets, Config{}, defaultLimits).form() // only they close one way
	conn := f.raw(beginPut + "Content-Length: 10\r\n\r\nhalf")
	if err := conn.(*net.TCPConn).CloseWrite(); err != nil {
		t.Fatal(err)
	}
	f.answerOn(conn).is(400, "incomplete")
	f.expectNoKeys()
}

func TestASlowHeaderIsCutOff(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := startWith(t, func(l *limits) { l.header, l.request = 50*time.Millisecond, time.Hour })
		f.awaitHangUp(f.raw(beginPut))
		f.awaitHangUp(f.raw(""))
	})
}

func TestASlowBodyIsCutOff(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := startWith(t, func(l *limits) { l.request = 50 * time.Millisecond })
		conn := f.raw(beginPut + "Content-Length: 10\r\n\r\nhalf")
		f.answerOn(conn).is(408, "UNAVAILABLE", "50ms")
		f.awaitHangUp(conn)
		f.expectNoKeys()
	})
}

func TestAnIdleConnectionIsClosed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := startWith(t, func(l *limits) { l.idle, l.request = 50*time.Millisecond, time.Hour })
		conn := f.raw("GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n")
		f.answerOn(conn).is(200)
		f.awaitHangUp(conn)
	})
}

func TestAWatcherThatStopsReadingIsCutOff(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := startWith(t, func(l *limits) { l.reply = 200 * time.Millisecond })
		value := make([]byte, pb.MaxValueBytes) // six times that as JSON, which soon fills the sockets
		for i := range 4 {
			if _, err := f.server.core.Put(t.Context(), &pb.PutRequest{Key: []byte(strconv.Itoa(i)), Value: value}); err != nil {
				t.Fatal(err)
			}
		}
		conn := f.raw("GET /v1/watch?since=0 HTTP/1.1\r\nHost: localhost\r\n\r\n")
		_, _ = conn.Read(make([]byte, 1)) // the watch has begun
		f.await("the watch ends", func() bool { return f.server.core.Budget().Used() == 0 })
	})
}

func TestGreedyConnectionsStayWithinTheBudgetAndLeaveRoomForOthers(t *testing.T) {
	for name, request := range map[string]string{
		"slow uploads":     beginPut + "Content-Length: 1048576\r\n\r\n" + strings.Repeat("x", 1_000_000),
		"slow headers":     beginPut + strings.Repeat("A: b\r\n", 10_000),
		"stalled gets":     "GET /v1/kv/big HTTP/1.1\r\nHost: localhost\r\n\r\n",
		"stalled listings": "GET /v1/list HTTP/1.1\r\nHost: localhost\r\n\r\n",
		"stalled watchers": "GET /v1/watch?since=0 HTTP/1.1\r\nHost: localhost\r\n\r\n",
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				f := start(t)
				budget := f.server.core.Budget()
				f.do("PUT /v1/kv/big", strings.Repeat("x", pb.MaxValueBytes)).is(200)
				var conns []net.Conn
				for range 100 {
					conn := f.raw("")
					conns = append(conns, conn)
					go func() { _, _ = io.WriteString(conn, request) }() // it ends with the connection
					synctest.Wait()
				}
				if held := budget.Used(); held < budgetBytes/4 || held > budgetBytes*5/8 {
					t.Errorf("they hold %d MiB of %d", held>>20, budgetBytes>>20)
				}
				f.client.CloseIdleConnections()
				f.do("PUT /v1/kv/k", "v").is(200)
				f.client.CloseIdleConnections()
				for _, conn := range conns {
					conn.Close()
				}
				f.await("nothing is held", func() bool { return budget.Used() == 0 })
			})
		})
	}
}
