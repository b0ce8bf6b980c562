package etcdapi_test

import (
	"crypto/tls"
	"crypto/x509"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"

	pb "go.etcd.io/etcd/api/v3/etcdserverpb"
	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/proto/quorate/certs"
	"github.com/quorate-kv/quorate/server/servertest"
)

// withTLS runs a test against one node with TLS, on which the token "app" has the keys under "app/".
func withTLS(t *testing.T, test func(t *testing.T, cluster *servertest.Cluster, secret string)) {
	synctest.Test(t, func(t *testing.T) {
		cluster := servertest.Start(t, servertest.Config{TLS: true, Etcd: true})
		secret, err := cluster.Client().CreateToken(t.Context(), client.Token{Name: "app", Read: []string{"app/"}, Write: []string{"app/"}})
		check(t, err)
		test(t, cluster, secret)
	})
}

func trusting(t *testing.T, cluster *servertest.Cluster) *tls.Config {
	ca, err := os.ReadFile(filepath.Join(cluster.TLSDir(), "ca.pem"))
	check(t, err)
	config := &tls.Config{RootCAs: x509.NewCertPool()}
	config.RootCAs.AppendCertsFromPEM(ca)
	return config
}

// certified connects with a certificate in a token's name, from the CA in a directory.
func certified(t *testing.T, cluster *servertest.Cluster, ca, token string) *node {
	dir, config := t.TempDir(), trusting(t, cluster)
	check(t, errorOf(certs.Issue(dir, certs.Order{CA: ca, Token: token})))
	pair, err := tls.LoadX509KeyPair(filepath.Join(dir, "client.pem"), filepath.Join(dir, "client-key.pem"))
	check(t, err)
	config.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return &pair, nil }
	return connectWith(t, cluster, 0, credentials.NewTLS(config))
}

func (n *node) tryPut(key string) error {
	return errorOf(n.Put(n.ctx, &pb.PutRequest{Key: []byte(key)}))
}

func unauthenticated(t *testing.T, err error, cause string) {
	t.Helper()
	if status.Code(err) != codes.Unauthenticated || !strings.Contains(err.Error(), cause) {
		t.Errorf("got %v, want it refused for %q", err, cause)
	}
}

func TestATokenIsThePassword(t *testing.T) {
	withTLS(t, func(t *testing.T, cluster *servertest.Cluster, secret string) {
		n := connectWith(t, cluster, 0, credentials.NewTLS(trusting(t, cluster)))
		refused(t, n.tryPut("app/k"), rpctypes.ErrGRPCUserEmpty)
		refused(t, errorOf(n.MemberList(n.ctx, new(pb.MemberListRequest))), rpctypes.ErrGRPCUserEmpty)
		refused(t, errorOf(n.Authenticate(n.ctx, &pb.AuthenticateRequest{Name: "app", Password: "wrong"})), rpctypes.ErrGRPCAuthFailed)
		login, err := n.Authenticate(n.ctx, &pb.AuthenticateRequest{Name: "any", Password: secret})
		check(t, err)
		n.ctx = metadata.AppendToOutgoingContext(n.ctx, "token", login.Token)
		check(t, n.tryPut("app/k"))
		refused(t, n.tryPut("other"), rpctypes.ErrGRPCPermissionDenied)
		refused(t, errorOf(n.Compact(n.ctx, &pb.CompactionRequest{Revision: 1})), rpctypes.ErrGRPCPermissionDenied)

		w := n.watches(n.ctx)
		w.request(&pb.WatchCreateRequest{Key: []byte("other")})
		if resp := w.next(); !resp.Canceled || resp.CancelReason != rpctypes.ErrGRPCPermissionDenied.Error() {
			t.Errorf("a watch of another's key gives %v", resp)
		}
		w.create(&pb.WatchCreateRequest{Key: []byte("app/k")})

		json := browse(t, cluster, trusting(t, cluster))
		json.expect("GET /version", "", 200, `{"etcdserver"`)
		json.expect("POST /v3/kv/put", `{"key":"YXBwL2o="}`, 400, `{"error":"etcdserver: user name is empty"`)
		json.header.Set("Authorization", login.Token)
		json.expect("POST /v3/kv/put", `{"key":"YXBwL2o="}`, 200, `{"header"`)

		check(t, cluster.Client().RevokeToken(t.Context(), "app"))
		refused(t, n.tryPut("app/k"), rpctypes.ErrGRPCInvalidAuthToken)
		refused(t, errorOf(w.Recv()), rpctypes.ErrGRPCInvalidAuthToken)
	})
}

func TestAStreamWithoutAValidTokenIsRefusedInEtcdsWords(t *testing.T) {
	withTLS(t, func(t *testing.T, cluster *servertest.Cluster, secret string) {
		check(t, cluster.Client().RevokeToken(t.Context(), "app"))
		n := connectWith(t, cluster, 0, credentials.NewTLS(trusting(t, cluster)))
		for token, want := range map[string]error{"": rpctypes.ErrGRPCUserEmpty, secret: rpctypes.ErrGRPCInvalidAuthToken} {
			ctx := metadata.AppendToOutgoingContext(n.ctx, "token", token)
			refused(t, errorOf(n.watches(ctx).Recv()), want)
			renewals, err := n.LeaseKeepAlive(ctx)
			check(t, err)
			refused(t, errorOf(renewals.Recv()), want)
		}
	})
}

func TestACallerWithoutTLSIsToldWhy(t *testing.T) {
	withTLS(t, func(t *testing.T, cluster *servertest.Cluster, secret string) {
		n := connect(t, cluster, 0)
		unauthenticated(t, errorOf(n.Authenticate(n.ctx, &pb.AuthenticateRequest{Password: secret})), "only TLS")
		n.ctx = metadata.AppendToOutgoingContext(n.ctx, "token", secret)
		unauthenticated(t, n.tryPut("app/k"), "only TLS")
		browse(t, cluster, nil).expect("POST /v3/kv/put", `{"key":"YXBwL2o="}`, 401, `{"error":"quorate: this node takes only TLS`)
	})
}

func TestACertificateHasItsTokensRightsForAsLongAsThatExists(t *testing.T) {
	withTLS(t, func(t *testing.T, cluster *servertest.Cluster, _ string) {
		n, admin := certified(t, cluster, cluster.TLSDir(), "app"), cluster.Client()
		check(t, n.tryPut("app/k"))
		refused(t, n.tryPut("other"), rpctypes.ErrGRPCPermissionDenied)
		_, _, err := admin.RotateToken(t.Context(), "app", 0)
		check(t, err)
		check(t, n.tryPut("app/k"))

		otherCA := t.TempDir()
		check(t, errorOf(certs.Issue(otherCA, certs.Order{})))
		unauthenticated(t, certified(t, cluster, otherCA, "app").tryPut("app/k"), "not trusted")
		check(t, admin.RevokeToken(t.Context(), "app"))
		unauthenticated(t, n.tryPut("app/k"), "revoked")
	})
}

func TestTenantsHaveTheirOwnKeysLeaseIDsAndCompaction(t *testing.T) {
	withTLS(t, func(t *testing.T, cluster *servertest.Cluster, _ string) {
		var tenants []*node
		for _, name := range []string{"one", "two"} {
			check(t, errorOf(cluster.Client().CreateTenant(t.Context(), name, client.TenantLimits{})))
			check(t, errorOf(cluster.Client().CreateToken(t.Context(), client.Token{Name: name, Tenant: name})))
			n := certified(t, cluster, cluster.TLSDir(), name)
			check(t, errorOf(n.LeaseGrant(n.ctx, &pb.LeaseGrantRequest{ID: 7, TTL: 60})))
			check(t, errorOf(n.Put(n.ctx, &pb.PutRequest{Key: []byte("k"), Value: []byte(name), Lease: 7})))
			tenants = append(tenants, n)
		}
		one, two := tenants[0], tenants[1]
		w := one.watches(one.ctx)
		w.create(&pb.WatchCreateRequest{Key: []byte("k")})
		revoked, err := two.LeaseRevoke(two.ctx, &pb.LeaseRevokeRequest{ID: 7})
		check(t, err)
		check(t, errorOf(two.Compact(two.ctx, &pb.CompactionRequest{Revision: revoked.Header.Revision})))

		if got, err := one.Range(one.ctx, &pb.RangeRequest{Key: []byte("k"), Revision: 3}); err != nil || string(got.Kvs[0].Value) != "one" {
			t.Errorf("the first tenant reads %v, %v", got, err)
		}
		w.requestProgress()
		if resp := w.next(); resp.WatchId != -1 || resp.Header.Revision != revoked.Header.Revision {
			t.Errorf("its watch gets %v", resp)
		}
	})
}

func TestWithoutTLSThereIsNoLogin(t *testing.T) {
	inCluster(t, 1, func(t *testing.T, _ *servertest.Cluster, n *node) {
		refused(t, errorOf(n.Authenticate(n.ctx, &pb.AuthenticateRequest{Name: "root", Password: "any"})), rpctypes.ErrGRPCAuthNotEnabled)
	})
}
