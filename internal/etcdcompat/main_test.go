// Package etcdcompat tests Quorate's etcd API against etcd itself, and with etcd's own client. It is
// a module of its own, so that neither is a dependency of Quorate.
package etcdcompat

import (
	"net"
	"net/url"
	"testing"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"
	"go.etcd.io/etcd/server/v3/embed"
	"go.uber.org/zap"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"

	"github.com/quorate-kv/quorate/server/servertest"
)

// timeout only ends a test that has gone wrong.
const timeout = time.Minute

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// startEtcd returns the address of a new etcd.
func startEtcd(t *testing.T) string {
	t.Helper()
	config := embed.NewConfig()
	config.Dir, config.UnsafeNoFsync, config.TickMs, config.ElectionMs = t.TempDir(), true, 10, 100
	config.ZapLoggerBuilder = embed.NewZapLoggerBuilder(zap.NewNop())
	anyPort := []url.URL{{Scheme: "http", Host: "127.0.0.1:0"}}
	config.ListenPeerUrls, config.ListenClientUrls = anyPort, []url.URL{{Scheme: "http", Host: freeAddress(t)}}
	server, err := embed.StartEtcd(config)
	check(t, err)
	t.Cleanup(server.Close)
	select {
	case <-server.Server.ReadyNotify():
	case <-time.After(timeout):
		t.Fatal("etcd has not started")
	}
	return server.Clients[0].Addr().String()
}

// freeAddress is needed because etcd's gateway dials the address that it was given, even with port 0.
func freeAddress(t *testing.T) string {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	defer listener.Close()
	return listener.Addr().String()
}

// startQuorate returns a new cluster of three, and the etcd address of a follower.
func startQuorate(t *testing.T) (*servertest.Cluster, string) {
	t.Helper()
	cluster := servertest.Start(t, servertest.Config{Nodes: 3, Etcd: true})
	return cluster, cluster.EtcdAddress((cluster.Leader() + 1) % 3)
}

func dial(t *testing.T, address string) *grpc.ClientConn {
	t.Helper()
	conn, err := grpc.NewClient(address, grpc.WithTransportCredentials(insecure.NewCredentials()))
	check(t, err)
	t.Cleanup(func() { conn.Close() })
	return conn
}

func newClient(t *testing.T, config clientv3.Config) *clientv3.Client {
	t.Helper()
	config.Logger, config.DialTimeout = zap.NewNop(), timeout
	c, err := clientv3.New(config)
	check(t, err)
	t.Cleanup(func() { _ = c.Close() })
	return c
}
