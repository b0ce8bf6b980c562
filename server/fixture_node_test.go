package server_test

import (
	"bytes"
	"context"
	"errors"
	"log/slog"
	"net"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/proto/quorate/certs"
	"github.com/quorate-kv/quorate/server"
)

func succeed(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// fixtureNode is a node on a given directory. It has TLS, without which tokens mean nothing.
type fixtureNode struct {
	*server.Node
	endpoint, tlsDir string
	admin            *client.Client
	conn             *grpc.ClientConn // an admin's, but for calls under asToken
}

// startFixtureNode starts a node, after adjust has seen its config. Its certificates are
// new, unless adjust gives it others.
func startFixtureNode(t *testing.T, dir string, adjust func(*server.Config)) *fixtureNode {
	t.Helper()
	listen := func() net.Listener { return answer(net.Listen("tcp", "127.0.0.1:0")).must(t) }
	cfg := server.Config{DataDir: dir, TLSDir: t.TempDir(), Listener: listen(), PeerListener: listen(), Logger: slog.New(slog.DiscardHandler)}
	answer(certs.Issue(cfg.TLSDir, certs.Order{})).must(t)
	if adjust != nil {
		adjust(&cfg)
	}
	n := &fixtureNode{Node: answer(server.Start(cfg)).must(t), endpoint: cfg.Listener.Addr().String(), tlsDir: cfg.TLSDir}
	t.Cleanup(func() { _ = n.Close() })

	asAdmin := answer(client.LoadTLS(n.tlsDir)).must(t)
	n.admin = answer(client.New(client.Config{Endpoints: []string{n.endpoint}, TLS: asAdmin, DisableLeaderFinding: true})).must(t)
	t.Cleanup(func() { n.admin.Close() })
	n.conn = answer(grpc.NewClient(n.endpoint, grpc.WithTransportCredentials(credentials.NewTLS(asAdmin)))).must(t)
	t.Cleanup(func() { n.conn.Close() })
	return n
}

// asWhenWritten makes a node resume at its last log entry, however old that is: a wall
// clock that has gone back counts no outage. Nor does it call where its peers once were.
func asWhenWritten(cfg *server.Config) {
	cfg.Faults.WallClock = func() time.Time { return time.Unix(1, 0) }
	cfg.Faults.DialPeer = func(context.Context, string) (net.Conn, error) { return nil, errors.New("a fixture has no peers") }
}

func secretOf(token string) string { return "the-secret-of-" + token }

func asToken(ctx context.Context, name string) context.Context {
	return withSecret(ctx, secretOf(name))
}

// restoreInto returns a new data directory with what a backup holds.
func restoreInto(t *testing.T, backup []byte) (dir string) {
	t.Helper()
	dir = t.TempDir()
	state := answer(server.Restore(bytes.NewReader(backup), int64(len(backup)), dir)).must(t)
	_, _, err := state.Found(state.Version + 1) // this machine's clock may be behind the backup's
	succeed(t, errors.Join(err, state.Close()))
	return dir
}
