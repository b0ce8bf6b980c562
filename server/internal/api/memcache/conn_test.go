package memcache

import (
	"context"
	"fmt"
	"io"
	"net"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/admission"
)

// pipes is a listener in memory, on which a test's clock can run ahead.
type pipes chan net.Conn

func (p pipes) Accept() (net.Conn, error) {
	if socket, ok := <-p; ok {
		return socket, nil
	}
	return nil, net.ErrClosed
}

func (p pipes) Close() error   { close(p); return nil }
func (p pipes) Addr() net.Addr { return nil }

// send connects, and sends a request as fast as it is taken.
func (p pipes) send(t *testing.T, request string) net.Conn {
	ours, theirs := net.Pipe()
	p <- theirs
	t.Cleanup(func() { ours.Close() })
	go func() { _, _ = io.WriteString(ours, request) }() // it ends with the pipe
	return ours
}

// coreless returns a server for the commands that do not reach the core.
func coreless(t *testing.T, memory int64) (*Server, pipes) {
	listener := make(pipes)
	s := &Server{stats: newStats(), budget: admission.NewBudget(memory), listener: listener}
	s.flow = func(ctx context.Context) admission.Flow { return admission.FlowOf(ctx, 0, 0) }
	s.running, s.cut = context.WithCancel(context.Background())
	s.open, s.shut = context.WithCancel(s.running)
	s.tasks.Go(s.accept)
	t.Cleanup(func() { s.Close(0) })
	return s, listener
}

func expectReply(t *testing.T, socket net.Conn, want string) {
	t.Helper()
	got := make([]byte, len(want+lineEnd))
	if _, err := io.ReadFull(socket, got); err != nil || string(got) != want+lineEnd {
		t.Fatalf("got %q and %v, want %q", got, err, want)
	}
}

func TestAStalledClientIsCutOffAndAnIdleOneIsNot(t *testing.T) {
	for name, request := range map[string]string{
		"in a line":      "get a",
		"in a long line": "get " + strings.Repeat("a ", bufferBytes),
		"in a value":     "set a 0 0 100000\r\nabc",
		"in a refusal":   "set a 0 0 2000000\r\nabc",
		"before a reply": "version\r\n",
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				s, listener := coreless(t, admission.DefaultBudgetBytes)
				listener.send(t, request)
				idle := listener.send(t, "verbosity 0\r\n")
				expectReply(t, idle, done)
				time.Sleep(transferTimeout + time.Second)
				if n := s.stats.connections.Load(); n != 1 || s.budget.Used() != connectionBytes {
					t.Fatalf("%d connections are left, or memory is still held", n)
				}
				time.Sleep(24 * time.Hour)
				fmt.Fprint(idle, "verbosity 0\r\n")
				expectReply(t, idle, done)
			})
		})
	}
}

func TestLargeValuesShareBoundedMemory(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, listener := coreless(t, 3<<20)
		listener.send(t, "set a 0 0 1000000\r\n")
		synctest.Wait()
		block := strings.Repeat("x", 500000) + lineEnd
		refused := listener.send(t, "set a 0 0 500000\r\n"+block+"verbosity 0\r\n")
		silent := listener.send(t, "set a 0 0 500000 noreply\r\n"+block+"verbosity 0\r\n")
		expectReply(t, listener.send(t, "set a 0 0 1\r\nxyz"), badChunk) // a small one is read
		expectReply(t, refused, noRoomData+lineEnd+done)
		if got, _ := io.ReadAll(silent); len(got) > 0 {
			t.Fatalf("the connection went on after a lost write: %q", got)
		}
	})
}

func TestConnectionsAreBounded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, listener := coreless(t, admission.DefaultBudgetBytes)
		s.stats.connections.Store(maxConnections - 1)
		last := listener.send(t, "verbosity 0\r\n")
		expectReply(t, last, done)
		expectReply(t, listener.send(t, ""), "ERROR Too many open connections")
		last.Close()
		synctest.Wait()
		expectReply(t, listener.send(t, "verbosity 0\r\n"), done)
	})
}

func TestAServerErrorSaysWhetherTheWriteMayHaveBeenApplied(t *testing.T) {
	for code, want := range map[pb.ErrorCode]string{
		pb.ErrorCode_ERROR_CODE_UNAVAILABLE:     "SERVER_ERROR not applied: a b",
		pb.ErrorCode_ERROR_CODE_QUOTA_EXCEEDED:  "SERVER_ERROR not applied: a b",
		pb.ErrorCode_ERROR_CODE_OUTCOME_UNKNOWN: "SERVER_ERROR outcome unknown: a b",
	} {
		if got := serverError(pb.Errorf(code, "a\r\nb")); got != want {
			t.Errorf("%v is %q, want %q", code, got, want)
		}
	}
}
