package server_test

import (
	"context"
	"log/slog"
	"net"
	"testing"
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/server"
)

// stuckOutput takes no line until it is closed.
type stuckOutput chan struct{}

func (o stuckOutput) Write(line []byte) (int, error) {
	<-o
	return len(line), nil
}

func TestAClusterFormsChangesLeadersAndClosesWhileEveryLoggerBlocks(t *testing.T) {
	t.Parallel()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	output := make(stuckOutput)
	unblock := context.AfterFunc(ctx, func() { close(output) })
	listen := func() net.Listener { return answer(net.Listen("tcp", "127.0.0.1:0")).must(t) }
	nodes := map[string]*server.Node{}
	var endpoints []string
	for _, name := range []string{"a", "b", "c"} {
		cfg := server.Config{
			Name: name, DataDir: t.TempDir(), Listener: listen(), PeerListener: listen(),
			Logger: slog.New(slog.NewTextHandler(output, &slog.HandlerOptions{Level: slog.LevelDebug})),
		}
		node := answer(server.Start(cfg)).must(t)
		t.Cleanup(func() { _ = node.Close() }) // if the test has failed
		nodes[name], endpoints = node, append(endpoints, cfg.Listener.Addr().String())
	}
	c := answer(client.New(client.Config{Endpoints: endpoints})).must(t)
	defer c.Close()
	answer(c.InitCluster(ctx, client.InitClusterRequest{})).must(t)
	if err := nodes[answer(c.Status(ctx)).must(t).Leader].Shutdown(ctx); err != nil {
		t.Fatal(err)
	}
	answer(c.Put(ctx, "k", nil)).must(t)
	if !unblock() {
		t.Fatal("the nodes waited for their loggers")
	}
	close(output)
}
