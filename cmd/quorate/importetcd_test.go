package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"go.etcd.io/etcd/api/v3/etcdserverpb"
	"go.etcd.io/etcd/api/v3/mvccpb"
	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	"google.golang.org/grpc"
	"google.golang.org/grpc/metadata"

	"github.com/quorate-kv/quorate/cmd/quorate/internal/exit"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// fakeEtcd has one set of keys, and goes on by a revision each time that it is asked for the
// current one. Its tokens expire after three reads.
type fakeEtcd struct {
	etcdserverpb.UnimplementedKVServer
	etcdserverpb.UnimplementedAuthServer
	keys                       []*mvccpb.KeyValue
	revision, compacted, reads atomic.Int64
}

func (e *fakeEtcd) token() string { return fmt.Sprint("token", e.reads.Load()/3) }

func (e *fakeEtcd) Authenticate(_ context.Context, req *etcdserverpb.AuthenticateRequest) (*etcdserverpb.AuthenticateResponse, error) {
	if req.Name != "root" || req.Password != "open sesame" {
		return nil, rpctypes.ErrGRPCAuthFailed
	}
	return &etcdserverpb.AuthenticateResponse{Token: e.token()}, nil
}

func (e *fakeEtcd) Range(ctx context.Context, req *etcdserverpb.RangeRequest) (*etcdserverpb.RangeResponse, error) {
	if !slices.Contains(metadata.ValueFromIncomingContext(ctx, "token"), e.token()) {
		return nil, rpctypes.ErrGRPCInvalidAuthToken
	}
	e.reads.Add(1)
	switch {
	case req.Revision == 0:
		return &etcdserverpb.RangeResponse{Header: &etcdserverpb.ResponseHeader{Revision: e.revision.Add(1)}}, nil
	case req.Revision < e.compacted.Load():
		return nil, rpctypes.ErrGRPCCompacted
	}
	first, _ := slices.BinarySearchFunc(e.keys, string(req.Key), func(kv *mvccpb.KeyValue, key string) int { return cmp.Compare(string(kv.Key), key) })
	end := min(first+int(req.Limit), len(e.keys))
	return &etcdserverpb.RangeResponse{Kvs: e.keys[first:end], More: end < len(e.keys)}, nil
}

func (e *fakeEtcd) serve(t *testing.T) (address string) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	server, done := grpc.NewServer(), make(chan error)
	etcdserverpb.RegisterKVServer(server, e)
	etcdserverpb.RegisterAuthServer(server, e)
	go func() { done <- server.Serve(listener) }()
	t.Cleanup(func() {
		server.Stop()
		if err := <-done; err != nil && !errors.Is(err, grpc.ErrServerStopped) {
			t.Error(err)
		}
	})
	return listener.Addr().String()
}

func TestAnImportFromEtcdGoesOnAboveItsRevision(t *testing.T) {
	t.Parallel()
	etcd := new(fakeEtcd)
	for i := range 300 {
		etcd.keys = append(etcd.keys, &mvccpb.KeyValue{Key: fmt.Appendf(nil, "k%03d", i), Value: []byte("v")})
	}
	etcd.keys[1].Lease, etcd.keys[2].Value = -7, make([]byte, pb.MaxLargeValueBytes)
	etcd.revision.Store(5000)
	n1, address, password := startSites(t, 1)[0], etcd.serve(t), filepath.Join(t.TempDir(), "password")
	if err := os.WriteFile(password, []byte("\ufeffopen sesame\r\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	as := func(user string, more ...string) []string {
		return append([]string{"import", "--from-etcd", "http://" + address, "--etcd-user", user, "--etcd-password-file", password}, more...)
	}

	n1.do(as("guest")...).ends(exit.Failure, "nothing was imported: cannot read etcd.*authentication failed")
	n1.do(as("root", "--dry-run", "-o", "json")...).ends(exit.OK, `"keys":299,"skipped":1,"revision":5001`)
	n1.do("list", "--count-only").ends(exit.OK, "^0\n")

	n1.do(as("root")...).ends(exit.OK, "gone on from revision 5002 to 5003")
	n1.do("list", "--count-only").ends(exit.OK, "^299\n")
	n1.do("get", "k000", "-o", "json").ends(exit.OK, `"version":5004`)
	n1.do("get", "k000", "--at", "5004").ends(exit.Failure, "compacted")

	etcd.compacted.Store(9000)
	n1.do(as("root")...).ends(exit.Failure, "nothing was imported: etcd has compacted")
}

func TestAnImportFromEtcdChecksItsFlagsBeforeItConnects(t *testing.T) {
	t.Parallel()
	const from = "--from-etcd 127.0.0.1:1 "
	for args, want := range map[string]string{
		"--from-etcd=":                                         "give one endpoint",
		"--from-etcd 127.0.0.1:1,127.0.0.1:1":                  "give one endpoint",
		"--etcd-user root file":                                "need --from-etcd",
		"--from-etcd http://127.0.0.1:1 --etcd-cacert main.go": "write https://",
		from + "file":                                          "do not go together",
		from + "--etcd-user root":                              "give both",
		from + "--etcd-key main.go":                            "give both",
		from + "--etcd-cacert main.go":                         "no certificate in PEM",
		from + "--etcd-cert main.go --etcd-key main.go":        "no certificate and its key",
	} {
		startInProcess(t, append([]string{"import"}, strings.Fields(args)...)...).fails(exit.Usage, want)
	}
}
