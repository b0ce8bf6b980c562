package simnet

import (
	"context"
	"errors"
	"io"
	"net"
	"os"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/net/nettest"
)

const ms = time.Millisecond

// pair is a connection from host a to host b.
type pair struct {
	*Network
	a, b         *Host
	near, remote net.Conn
}

func newPair(t *testing.T) pair {
	t.Helper()
	p := pair{Network: New()}
	p.a, p.b = p.Host("a"), p.Host("b")
	l, err := p.b.Listen(1)
	must(t, err)
	p.near, err = p.a.Dial(t.Context(), "b:1")
	must(t, err)
	p.remote, err = l.Accept()
	must(t, err)
	return p
}

func simulate(t *testing.T, test func(*testing.T, pair)) {
	synctest.Test(t, func(t *testing.T) { test(t, newPair(t)) })
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func fromA(effect Effect) Rule {
	return func(from, _ string) Effect { return map[string]Effect{"a": effect}[from] }
}

// takes checks how long an action takes, and how it ends.
func takes(t *testing.T, want time.Duration, wantErr error, action func() error) {
	t.Helper()
	began := time.Now()
	if err := action(); !errors.Is(err, wantErr) || time.Since(began) != want {
		t.Errorf("got %v after %v, want %v after %v", err, time.Since(began), wantErr, want)
	}
}

func write(c net.Conn, n int) func() error {
	return func() error { _, err := c.Write(make([]byte, n)); return err }
}

func read(c net.Conn, n int) func() error {
	return func() error { _, err := io.ReadFull(c, make([]byte, n)); return err }
}

func dial(ctx context.Context, h *Host, to string) func() error {
	return func() error { _, err := h.Dial(ctx, to); return err }
}

func TestAConnectionKeepsTheContractOfNetConn(t *testing.T) {
	nettest.TestConn(t, func() (_, _ net.Conn, stop func(), _ error) {
		p := newPair(t)
		return p.near, p.remote, func() { p.a.Kill(); p.b.Kill() }, nil
	})
}

func TestEffectsAddUpInOneDirectionAndAreLiftedAlone(t *testing.T) {
	simulate(t, func(t *testing.T, p pair) {
		lift := p.Impose(fromA(Effect{Latency: 30 * ms, BytesPerSecond: 10_000}))
		p.Impose(fromA(Effect{Latency: 5 * ms, BytesPerSecond: 100_000}))
		takes(t, 0, nil, write(p.near, 5000))
		takes(t, 535*ms, nil, read(p.remote, 5000))
		takes(t, 0, nil, write(p.remote, 5000))
		takes(t, 0, nil, read(p.near, 5000))

		takes(t, 0, nil, write(p.near, 5000))
		lift()
		takes(t, 55*ms, nil, read(p.remote, 5000))
	})
}

func TestAHoldKeepsBackWhatHasNotArrived(t *testing.T) {
	simulate(t, func(t *testing.T, p pair) {
		takes(t, 0, nil, write(p.near, 1))
		p.Impose(fromA(Effect{Latency: ms}))
		takes(t, 0, nil, write(p.near, 1))
		must(t, p.near.Close())
		time.AfterFunc(time.Second, p.Impose(fromA(Effect{Hold: true})))
		takes(t, 0, nil, read(p.remote, 1))
		takes(t, time.Second+ms, nil, read(p.remote, 1))
		takes(t, 0, io.EOF, read(p.remote, 1))
	})
}

func TestLostBytesAreFollowedByAReset(t *testing.T) {
	simulate(t, func(t *testing.T, p pair) {
		time.AfterFunc(time.Second, p.Impose(fromA(Effect{Lose: true})))
		takes(t, 0, nil, write(p.near, 1))
		takes(t, 0, nil, write(p.remote, 1))
		takes(t, 0, nil, read(p.near, 1))
		takes(t, time.Second, syscall.ECONNRESET, read(p.remote, 1))
		takes(t, 0, syscall.ECONNRESET, read(p.near, 1))
	})
}

func TestAWriterWaitsForRoomADeadlineOrTheEnd(t *testing.T) {
	simulate(t, func(t *testing.T, p pair) {
		time.AfterFunc(time.Second, func() { takes(t, 0, nil, read(p.remote, 1)) })
		takes(t, time.Second, nil, write(p.near, bufferBytes+1))
		must(t, p.near.SetWriteDeadline(time.Now().Add(ms)))
		takes(t, ms, os.ErrDeadlineExceeded, write(p.near, 1))
		must(t, p.near.SetWriteDeadline(time.Time{}))
		time.AfterFunc(time.Second, p.b.Kill)
		takes(t, time.Second, syscall.EPIPE, write(p.near, 1))
	})
}

func TestADialTakesARoundTrip(t *testing.T) {
	simulate(t, func(t *testing.T, p pair) {
		p.Impose(func(_, _ string) Effect { return Effect{Latency: ms} })
		takes(t, 2*ms, nil, dial(t.Context(), p.a, "b:1"))
		takes(t, 2*ms, syscall.ECONNREFUSED, dial(t.Context(), p.a, "b:2"))
		p.Impose(fromA(Effect{Hold: true}))
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		takes(t, time.Second, context.DeadlineExceeded, dial(ctx, p.a, "b:1"))
	})
}

func TestAKilledHostLeavesItsNameToTheNext(t *testing.T) {
	simulate(t, func(t *testing.T, p pair) {
		listen := func() error { _, err := p.Host("b").Listen(1); return err }
		takes(t, 0, syscall.EADDRINUSE, listen)
		takes(t, 0, nil, write(p.remote, 1))
		p.b.Kill()
		takes(t, 0, nil, read(p.near, 1))
		takes(t, 0, syscall.ECONNRESET, read(p.near, 1))
		takes(t, 0, syscall.ECONNREFUSED, dial(t.Context(), p.a, "b:1"))
		takes(t, 0, nil, listen)
		takes(t, 0, net.ErrClosed, dial(t.Context(), p.b, "b:1"))
	})
}
