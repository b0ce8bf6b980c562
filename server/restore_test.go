package server_test

import (
	"bytes"
	"log/slog"
	"net"
	"testing"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/server"
	"github.com/quorate-kv/quorate/server/servertest"
)

// startHostless starts a node that, like one on all interfaces, does not know its own host.
func startHostless(t *testing.T, dir string) (endpoint string) {
	t.Helper()
	listen := func() (net.Listener, string) {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			t.Fatal(err)
		}
		_, port, _ := net.SplitHostPort(listener.Addr().String())
		return listener, ":" + port
	}
	cfg := server.Config{DataDir: dir, Logger: slog.New(slog.DiscardHandler)}
	cfg.Listener, cfg.Advertise = listen()
	cfg.PeerListener, cfg.PeerAdvertise = listen()
	node, err := server.Start(cfg)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = node.Close() })
	return cfg.Listener.Addr().String()
}

func TestARestoredNodeThatDoesNotKnowItsHostCanBeGrown(t *testing.T) {
	t.Parallel()
	old := servertest.Start(t, servertest.Config{}).Client()
	if _, err := old.Put(t.Context(), "k", []byte("v")); err != nil {
		t.Fatal(err)
	}
	var file bytes.Buffer
	summary, err := old.Backup(t.Context(), &file, client.BackupRequest{})
	if err != nil {
		t.Fatal(err)
	}
	dir := t.TempDir()
	state, err := server.Restore(bytes.NewReader(file.Bytes()), summary.SizeBytes, dir)
	if err != nil {
		t.Fatal(err)
	}
	if _, _, err := state.Found(0); err != nil {
		t.Fatal(err)
	}
	if err := state.Close(); err != nil {
		t.Fatal(err)
	}

	first, second := startHostless(t, dir), startHostless(t, t.TempDir())
	connect := func(endpoint string) *client.Client {
		c, err := client.New(client.Config{Endpoints: []string{endpoint}, DisableLeaderFinding: true})
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { c.Close() })
		return c
	}
	if _, err := connect(first).AddMember(t.Context(), client.AddMemberRequest{Endpoint: second}); err != nil {
		t.Fatal(err)
	}
	newcomer := connect(second)
	expectSame(t, "the value", string(get(t, newcomer, "k").Value), "v")
	status, err := newcomer.Status(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	expectSame(t, "the first node's address", status.Members[0].Address, first)
}
