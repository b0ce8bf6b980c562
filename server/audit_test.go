package server_test

import (
	"encoding/json"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"go.etcd.io/etcd/api/v3/etcdserverpb"
	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"

	"github.com/quorate-kv/quorate/client"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server"
)

func TestEachRefusalHasOneLineInTheAuditLog(t *testing.T) {
	t.Parallel()
	log := answer(os.Create(filepath.Join(t.TempDir(), "audit"))).must(t)
	t.Cleanup(func() { succeed(t, log.Close()) })
	etcd := answer(net.Listen("tcp", "127.0.0.1:0")).must(t)
	n := startFixtureNode(t, t.TempDir(), func(cfg *server.Config) { cfg.AuditLog, cfg.EtcdListener = log, etcd })
	answer(n.admin.InitCluster(t.Context(), client.InitClusterRequest{})).must(t)

	pastTheClock := &pb.RaiseVersionRequest{Version: server.MaxMinVersion}
	answer(pb.NewDataServiceClient(n.conn).RaiseVersion(t.Context(), pastTheClock)).refusedAs(t, pb.ErrorCode_ERROR_CODE_INVALID_REQUEST)

	anonymous := answer(client.LoadTLS(n.tlsDir)).must(t)
	anonymous.Certificates, anonymous.GetClientCertificate = nil, nil
	conn := answer(grpc.NewClient(etcd.Addr().String(), grpc.WithTransportCredentials(credentials.NewTLS(anonymous)))).must(t)
	_, err := etcdserverpb.NewKVClient(conn).Put(t.Context(), &etcdserverpb.PutRequest{Key: []byte("k")})
	expectSame(t, "the error of a put without a credential", rpctypes.Error(err), rpctypes.ErrUserEmpty)
	succeed(t, conn.Close())
	succeed(t, n.Close())

	lines := map[string]int{}
	for text := range strings.Lines(string(answer(os.ReadFile(log.Name())).must(t))) {
		var line struct{ Event, Action, Outcome string }
		succeed(t, json.Unmarshal([]byte(text), &line))
		lines[strings.TrimSpace(line.Event+" "+line.Action+" "+line.Outcome)]++
	}
	expectSame(t, "lines for the version", lines["action RaiseVersion invalid_request"], 1)
	expectSame(t, "lines for the put", lines["denial"], 1)
}
