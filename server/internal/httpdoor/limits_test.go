package httpdoor

import (
	"bufio"
	"errors"
	"io"
	"net"
	"os"
	"strconv"
	"strings"
	"testing"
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
	resp, err := f.door.core.Get(f.t.Context(), &pb.GetRequest{Key: []byte("k")})
	if err != nil || resp.Header.Version != 0 {
		f.t.Fatalf("got %v and %v, want a cluster that was never written to", resp, err)
	}
}

func TestOversizedRequestsAreRefused(t *testing.T) {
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
}

func TestHalfAValueIsNeverWritten(t *testing.T) {
	f := start(t)
	conn := f.raw(beginPut + "Content-Length: 10\r\n\r\nhalf")
	if err := conn.(*net.TCPConn).CloseWrite(); err != nil {
		t.Fatal(err)
	}
	f.answerOn(conn).is(400, "incomplete")
	f.expectNoKeys()
}

func TestASlowHeaderIsCutOff(t *testing.T) {
	f := startWith(t, func(l *limits) { l.header, l.request = 50*time.Millisecond, time.Hour })
	f.awaitHangUp(f.raw(beginPut))
	f.awaitHangUp(f.raw(""))
}

func TestASlowBodyIsCutOff(t *testing.T) {
	f := startWith(t, func(l *limits) { l.request = 50 * time.Millisecond })
	conn := f.raw(beginPut + "Content-Length: 10\r\n\r\nhalf")
	f.answerOn(conn).is(408, "UNAVAILABLE", "50ms")
	f.awaitHangUp(conn)
	f.expectNoKeys()
}

func TestAnIdleConnectionIsClosed(t *testing.T) {
	f := startWith(t, func(l *limits) { l.idle, l.request = 50*time.Millisecond, time.Hour })
	conn := f.raw("GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n")
	f.answerOn(conn).is(200)
	f.awaitHangUp(conn)
}

func TestAWatcherThatStopsReadingIsCutOff(t *testing.T) {
	f := startWith(t, func(l *limits) { l.reply = 200 * time.Millisecond })
	value := make([]byte, pb.MaxValueBytes) // six times that as JSON, which soon fills the sockets
	for i := range 4 {
		if _, err := f.door.core.Put(t.Context(), &pb.PutRequest{Key: []byte(strconv.Itoa(i)), Value: value}); err != nil {
			t.Fatal(err)
		}
	}
	conn := f.raw("GET /v1/watch?since=0 HTTP/1.1\r\nHost: localhost\r\n\r\n")
	_, _ = conn.Read(make([]byte, 1)) // the watch has begun
	f.await("the watch ends", func() bool { return f.door.watches.used.Load() == 0 })
}

func TestAConnectionPastTheLimitWaitsItsTurn(t *testing.T) {
	f := startWith(t, func(l *limits) { l.connections = 1 })
	const probe = "GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n"
	first := f.raw(probe)
	f.answerOn(first).is(200)

	second := f.raw(probe)
	_ = second.SetReadDeadline(time.Now().Add(100 * time.Millisecond))
	if _, err := second.Read(make([]byte, 1)); !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Fatalf("a second connection got %v, want no answer yet", err)
	}
	_ = second.SetReadDeadline(time.Now().Add(patience))
	first.Close()
	f.answerOn(second).is(200)
}

func TestWatchesAreBoundedAndLeaveRoomForRequests(t *testing.T) {
	f := startWith(t, func(l *limits) { l.watches = 1 })
	first := f.watch("")
	f.do("GET /v1/watch", "").is(503, "OVERLOADED").has("Retry-After: 1")
	f.do("PUT /v1/kv/k", "v").is(200)
	first.body.Close()
	f.await("the watch ends", func() bool { return f.door.watches.used.Load() == 0 })
	f.watch("")
}

func TestBodiesTogetherAreBounded(t *testing.T) {
	f := startWith(t, func(l *limits) { l.bodyBytes = 10 })
	slow := f.raw(beginPut + "Content-Length: 1000\r\n\r\n123456")
	f.await("six bytes are held", func() bool { return f.door.bodyBytes.used.Load() == 6 })
	f.do("PUT /v1/kv/k", "12345").is(503, "OVERLOADED")
	f.do("PUT /v1/kv/k", "1234").is(200)
	slow.Close()
	f.await("nothing is held", func() bool { return f.door.bodyBytes.used.Load() == 0 })
}
