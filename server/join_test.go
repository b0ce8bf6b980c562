package server_test

import (
	"bytes"
	"context"
	"log/slog"
	"net"
	"sync/atomic"
	"testing"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/server"
)

// cutConn closes itself once it has sent a text, unless another has done so.
type cutConn struct {
	net.Conn
	after string
	cut   *atomic.Bool
}

func (c cutConn) Write(p []byte) (int, error) {
	n, err := c.Conn.Write(p)
	if bytes.Contains(p, []byte(c.after)) && !c.cut.Swap(true) {
		c.Close()
	}
	return n, err
}

func TestAWriteThatLosesItsReplyWhileTheClusterFormsIsAppliedOnce(t *testing.T) {
	t.Parallel()
	listen := func() net.Listener { return answer(net.Listen("tcp", "127.0.0.1:0")).must(t) }
	cfg := server.Config{DataDir: t.TempDir(), Listener: listen(), PeerListener: listen(), Logger: slog.New(slog.DiscardHandler)}
	cfg.Join = []string{cfg.Listener.Addr().String()}
	node := answer(server.Start(cfg)).must(t)
	t.Cleanup(func() { succeed(t, node.Close()) })

	var cut atomic.Bool
	c := answer(client.New(client.Config{Endpoints: cfg.Join, Dial: func(ctx context.Context, address string) (net.Conn, error) {
		conn, err := new(net.Dialer).DialContext(ctx, "tcp", address)
		return cutConn{conn, "greeting", &cut}, err
	}})).must(t)
	defer c.Close()
	expectSame(t, "the version", put(t, c, "greeting", "hello"), 1)
	expectSame(t, "whether a reply was lost", cut.Load(), true)
}
