package peer

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	"os"
	"strings"
	"testing"
	"testing/iotest"
	"testing/synctest"
	"time"

	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
	"github.com/quorate-kv/quorate/raftstore/internal/timing"
)

func TestAnUploadArrivesWholeOrFails(t *testing.T) {
	callee := start(t, "ours", "callee", "")
	caller := start(t, "ours", "caller", callee.address)
	body := bytes.Repeat([]byte("snapshot"), 100_000)
	resp, err := caller.Upload(t.Context(), "callee", &raftpb.Request{}, bytes.NewReader(body))
	if err != nil || !bytes.HasSuffix(resp.Body, body) {
		t.Errorf("of %d bytes, %d came back: %v", len(body), len(resp.GetBody()), err)
	}
	unreadable := errors.New("unreadable")
	if _, err := caller.Upload(t.Context(), "callee", &raftpb.Request{}, io.MultiReader(bytes.NewReader(body), iotest.ErrReader(unreadable))); !errors.Is(err, unreadable) {
		t.Errorf("an upload whose body failed: %v", err)
	}
}

func TestAHandlerThatGivesUpAnUploadIsAnsweredForAndLosesTheBody(t *testing.T) {
	callee := start(t, "ours", "callee", "")
	caller := start(t, "ours", "caller", callee.address)
	body := bytes.NewReader(bytes.Repeat([]byte("snapshot"), 100_000))
	if resp, err := caller.Upload(t.Context(), "callee", saying("give up"), body); err != nil || string(resp.Body) != "caller: give up" {
		t.Fatalf("got %q and %v", resp.GetBody(), err)
	}
	if n, err := (<-callee.unread).Read(make([]byte, 1)); !errors.Is(err, net.ErrClosed) {
		t.Errorf("a late read of the body got %d bytes and %v", n, err)
	}
}

// slowNode takes a while before it reads an upload, and a while after.
type slowNode struct {
	*node
	before, after time.Duration
}

func (n slowNode) Handle(ctx context.Context, from string, req *raftpb.Request, body io.Reader) *raftpb.Response {
	time.Sleep(n.before)
	defer time.Sleep(n.after)
	return n.node.Handle(ctx, from, req, body)
}

// vanishing is a connection whose writes are lost from a moment on.
type vanishing struct {
	net.Conn
	at time.Time
}

func (v vanishing) Write(p []byte) (int, error) {
	if time.Now().After(v.at) {
		return len(p), nil
	}
	return v.Conn.Write(p)
}

func TestAnUploadWaitsForASlowRecipientAndNotForOneThatIsGone(t *testing.T) {
	for name, c := range map[string]struct {
		before, after, vanishes time.Duration
		want                    error
		within                  time.Duration
	}{
		"slow":     {before: timing.MinCall / 2, after: time.Minute, vanishes: time.Hour, within: time.Minute + timing.MinCall},
		"vanished": {after: time.Minute, vanishes: time.Second / 2, want: os.ErrDeadlineExceeded, within: timing.MinCall},
		"stuck":    {after: 2 * installTimeout, vanishes: time.Hour, want: os.ErrDeadlineExceeded, within: installTimeout + keepAliveInterval},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				callee := slowNode{&node{cluster: "ours", id: "callee"}, c.before, c.after}
				callee.Network = NewNetwork("callee", callee, nil, timing.New(new(timing.Estimate)))
				defer callee.Close()
				caller := NewNetwork("caller", &node{cluster: "ours", id: "caller", calls: "pipe"}, func(context.Context, string) (net.Conn, error) {
					near, far := net.Pipe()
					callee.tasks.Go(func() { callee.serveConn(vanishing{far, time.Now().Add(c.vanishes)}, callee) })
					return near, nil
				}, timing.New(new(timing.Estimate)))
				defer caller.Close()

				began := time.Now()
				resp, err := caller.Upload(t.Context(), "callee", &raftpb.Request{}, strings.NewReader("snapshot"))
				if !errors.Is(err, c.want) || err == nil && string(resp.Body) != "caller: snapshot" || time.Since(began) > c.within {
					t.Errorf("got %q and %v after %v", resp.GetBody(), err, time.Since(began))
				}
			})
		})
	}
}
