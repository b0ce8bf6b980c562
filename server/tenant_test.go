package server_test

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/internal/wire"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/servertest"
)

// These tests call as a generated client would, so that no rule rests on the Go client.

// inTenant is a connection whose calls act in a tenant: the named one, or else their token's.
type inTenant struct {
	*grpc.ClientConn
	name string
}

func (c inTenant) named(ctx context.Context) context.Context {
	if c.name == "" {
		return ctx
	}
	return metadata.AppendToOutgoingContext(ctx, wire.TenantMetadataKey, c.name)
}

func (c inTenant) Invoke(ctx context.Context, method string, req, resp any, opts ...grpc.CallOption) error {
	return c.ClientConn.Invoke(c.named(ctx), wire.TenantMethod(method), req, resp, opts...)
}

func (c inTenant) NewStream(ctx context.Context, kind *grpc.StreamDesc, method string, opts ...grpc.CallOption) (grpc.ClientStream, error) {
	return c.ClientConn.NewStream(c.named(ctx), kind, wire.TenantMethod(method), opts...)
}

// addTenant creates a tenant, and returns the secret of a token of the same name.
func addTenant(t *testing.T, admin *client.Client, name string, ttl time.Duration) string {
	t.Helper()
	answer(admin.CreateTenant(t.Context(), name, client.TenantLimits{})).must(t)
	return answer(admin.CreateToken(t.Context(), client.Token{Name: name, Tenant: name, TTL: ttl})).must(t)
}

func putK(ctx context.Context, conn grpc.ClientConnInterface, value string) error {
	_, err := pb.NewKVServiceClient(conn).Put(ctx, &pb.PutRequest{Key: []byte("k"), Value: []byte(value)})
	return err
}

// watchAll returns a watch that has started.
func watchAll(ctx context.Context, t *testing.T, conn grpc.ClientConnInterface) pb.WatchService_WatchClient {
	t.Helper()
	watch := answer(pb.NewWatchServiceClient(conn).Watch(ctx, new(pb.WatchRequest))).must(t)
	answer(watch.Recv()).must(t)
	return watch
}

// next returns the values of a watch's next events, or the code that it ends with.
func next(watch pb.WatchService_WatchClient) string {
	for {
		resp, err := watch.Recv()
		if err != nil {
			return status.Code(err).String()
		}
		var values []string
		for _, e := range resp.Events {
			values = append(values, string(e.Entry.Value))
		}
		if len(values) > 0 {
			return strings.Join(values, " ")
		}
	}
}

func TestARequestForATenantNeverLandsInTheDefaultOne(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := lone(t) // without TLS, a caller is an admin unless it shows a tenant's token
		admin, conn, ctx := cluster.Client(), dial(t, cluster, 0), t.Context()
		red, revoked, removed, expired := addTenant(t, admin, "red", 0), addTenant(t, admin, "blue", 0), addTenant(t, admin, "gone", 0), addTenant(t, admin, "late", time.Second)
		succeed(t, admin.RevokeToken(ctx, "blue"))
		answer(admin.RemoveTenant(ctx, "gone")).must(t)
		answer(pb.NewTokenServiceClient(conn).CreateToken(ctx, &pb.CreateTokenRequest{Token: &pb.Token{Name: "bare", Tenant: "red"}, SecretSha256: hashOf("bare")})).must(t)
		time.Sleep(time.Second)

		for name, test := range map[string]struct {
			ctx  context.Context
			conn grpc.ClientConnInterface
			want codes.Code
		}{
			"an admin":                        {ctx, inTenant{conn, "red"}, codes.OK},
			"a token":                         {withSecret(ctx, red), conn, codes.OK},
			"a token behind a proxy's header": {withSecret(withSecret(ctx, "proxy"), red), conn, codes.OK},
			"a token in its own tenant":       {withSecret(ctx, red), inTenant{conn, "red"}, codes.OK},
			"a token in another tenant":       {withSecret(ctx, red), inTenant{conn, "blue"}, codes.PermissionDenied},
			"a token in an unknown tenant":    {withSecret(ctx, red), inTenant{conn, "green"}, codes.PermissionDenied},
			"a token in the default tenant":   {withSecret(ctx, red), inTenant{conn, "default"}, codes.PermissionDenied},
			"a revoked token":                 {withSecret(ctx, revoked), conn, codes.PermissionDenied},
			"an expired token":                {withSecret(ctx, expired), conn, codes.PermissionDenied},
			"a removed tenant's token":        {withSecret(ctx, removed), conn, codes.PermissionDenied},
			"a secret without the prefix":     {withSecret(ctx, "bare"), conn, codes.PermissionDenied},
			"a removed tenant":                {ctx, inTenant{conn, "gone"}, codes.InvalidArgument},
			"a name that a proxy has dropped": {ctx, inTenant{conn, ""}, codes.PermissionDenied},
			"a name on the ordinary method":   {inTenant{conn, "red"}.named(ctx), conn, codes.PermissionDenied},
		} {
			expectSame(t, name, status.Code(putK(test.ctx, test.conn, name)), test.want)
			expectSame(t, name+" wrote to the default tenant", get(t, admin, "k").Found, false)
		}
		_, err := pb.NewTokenServiceClient(inTenant{conn, "red"}).CreateToken(ctx, &pb.CreateTokenRequest{Token: &pb.Token{Name: "root", Admin: true}, SecretSha256: hashOf("root")})
		expectSame(t, "a request for the cluster, in a tenant", status.Code(err), codes.PermissionDenied)

		succeed(t, putK(withSecret(ctx, "a proxy's"), conn, "as ever"))
		expectSame(t, "under a proxy's header", string(get(t, admin, "k").Value), "as ever")
	})
}

func TestANodeThatIsBehindCatchesUpWithATenantOrIsUnavailable(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := three(t)
		leader, behind := cluster.Leader(), follower(cluster)
		cluster.Partition(behind)
		secret, conn := addTenant(t, cluster.NodeClient(leader), "red", 0), dial(t, cluster, behind)
		read := func(ctx context.Context, conn grpc.ClientConnInterface) codes.Code {
			_, err := pb.NewKVServiceClient(conn).Get(ctx, &pb.GetRequest{Header: &pb.RequestHeader{Consistency: pb.Consistency_CONSISTENCY_EVENTUAL}, Key: []byte("k")})
			return status.Code(err)
		}
		expectSame(t, "an admin", read(t.Context(), inTenant{conn, "red"}), codes.Unavailable)
		expectSame(t, "a token", read(withSecret(t.Context(), secret), conn), codes.Unavailable)
		cluster.Heal()
		eventually(t, "it serves the tenant", func() bool { return read(t.Context(), inTenant{conn, "red"}) == codes.OK })
	})
}

func TestTenantsAndRotationsNeedFeatureLevel1(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		admin, ctx := servertest.Start(t, servertest.Config{Upgraded: true}).Client(), t.Context()
		answer(admin.CreateToken(ctx, client.Token{Name: "app", Admin: true})).must(t)
		_, _, rotated := admin.RotateToken(ctx, "app", 0)
		for _, err := range []error{
			rotated, answer(admin.CreateTenant(ctx, "red", client.TenantLimits{})).err,
			answer(admin.CreateToken(ctx, client.Token{Name: "brief", Admin: true, TTL: time.Hour})).err,
			answer(admin.CreateToken(ctx, client.Token{Name: "red", Tenant: "red"})).err,
		} {
			if !strings.Contains(fmt.Sprint(err), "needs feature level 1") {
				t.Errorf("got %v", err)
			}
		}
	})
}

func TestAWatchFollowsItsOwnTenantUntilThatIsRemoved(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := three(t)
		admin, conn, ctx := cluster.Client(), dial(t, cluster, follower(cluster)), t.Context()
		asRed := withSecret(ctx, addTenant(t, admin, "red", 0))
		byToken, byName, byDefault := watchAll(asRed, t, conn), watchAll(ctx, t, inTenant{conn, "red"}), watchAll(ctx, t, conn)
		version := put(t, admin, "k", "default")
		for resp := new(pb.WatchResponse); resp.GetHeader().GetVersion() < version; {
			resp = answer(byName.Recv()).must(t)
			expectSame(t, "events on the way past another tenant's version", len(resp.Events), 0)
		}
		succeed(t, putK(asRed, conn, "red"))
		expectSame(t, "events", []string{next(byToken), next(byName), next(byDefault)}, []string{"red", "red", "default"})

		answer(admin.RemoveTenant(ctx, "red")).must(t)
		succeed(t, putK(withSecret(ctx, addTenant(t, admin, "red", 0)), conn, "another red"))
		put(t, admin, "k", "last")
		expectSame(t, "afterwards", []string{next(byToken), next(byName), next(byDefault)}, []string{"PermissionDenied", "PermissionDenied", "last"})
		converge(t, cluster)
	})
}

func TestANearCacheDelaysOnlyItsOwnTenantsWrites(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := three(t)
		admin, conn, ctx := cluster.Client(), dial(t, cluster, follower(cluster)), t.Context()
		addTenant(t, admin, "red", 0)
		addTenant(t, admin, "blue", 0)
		red, blue := inTenant{conn, "red"}, inTenant{conn, "blue"}
		open := func(in inTenant) int64 {
			return answer(pb.NewCacheServiceClient(in).OpenCache(ctx, &pb.OpenCacheRequest{TtlMs: pb.MaxCacheTTLMillis})).must(t).Cache
		}
		fill := &pb.FillCacheRequest{Cache: open(red), Key: []byte("k")}
		if answer(pb.NewCacheServiceClient(red).FillCache(ctx, fill)).must(t).Line == nil {
			t.Fatal("the cache got no line")
		}
		expectSame(t, "its id in another tenant", status.Code(answer(pb.NewCacheServiceClient(blue).FillCache(ctx, fill)).err), codes.NotFound)
		expectSame(t, "the peers of another tenant's cache", answer(pb.NewCacheServiceClient(blue).PollCache(ctx, &pb.PollCacheRequest{Cache: open(blue)})).must(t).Peers, 0)

		succeed(t, putK(briefly(t), conn, "v"))
		succeed(t, putK(briefly(t), blue, "v"))
		held := make(chan error, 1)
		go func() { held <- putK(ctx, red, "v") }()
		time.Sleep(time.Second)
		expectSame(t, "writes that have passed the cache", len(held), 0)
		answer(admin.RemoveTenant(ctx, "red")).must(t)
		time.Sleep(100 * time.Millisecond)
		expectSame(t, "writes that have ended with the tenant", len(held), 1)
		expectSame(t, "their outcome", status.Code(<-held), codes.PermissionDenied)
	})
}

func TestARotatedTokenKeepsItsLeasesAndRetriesAndEachSecretEndsItsStreams(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := three(t)
		admin, conn, ctx := cluster.Client(), dial(t, cluster, follower(cluster)), t.Context()
		kv, leases := pb.NewKVServiceClient(conn), pb.NewLeaseServiceClient(conn)
		asOld := withSecret(ctx, addTenant(t, admin, "red", 10*time.Second))
		lease := answer(leases.GrantLease(asOld, &pb.GrantLeaseRequest{TtlMs: forever.Milliseconds()})).must(t).Lease
		first := answer(kv.Cas(asOld, rememberedCas("r"))).must(t)
		oldWatch, oldBatch := watchAll(asOld, t, conn), answer(kv.Batch(asOld)).must(t)
		answer(oldBatch.Recv()).must(t)

		secret, _, err := admin.RotateToken(ctx, "red", 3*time.Second)
		succeed(t, err)
		asNew, rotated := withSecret(ctx, secret), time.Now()
		newWatch := watchAll(asNew, t, conn)
		again := answer(kv.Cas(asNew, rememberedCas("r"))).must(t)
		expectSame(t, "a retry under the new secret", []any{again.Status, again.Version}, []any{pb.Status_SUCCESS, first.Version})
		succeed(t, putK(asOld, conn, "in time"))
		expectSame(t, "events", []string{next(oldWatch), next(newWatch)}, []string{"in time", "in time"})

		expectEnd := func(watch pb.WatchService_WatchClient, as context.Context, after time.Duration) {
			t.Helper()
			if end, took := next(watch), time.Since(rotated); end != "PermissionDenied" || (took-after).Abs() > 1100*time.Millisecond {
				t.Fatalf("a watch ended with %s after %v, want a denial after %v", end, took, after)
			}
			expectSame(t, "a write", status.Code(putK(as, conn, "too late")), codes.PermissionDenied)
		}
		expectEnd(oldWatch, asOld, 3*time.Second)
		answer(leases.RenewLease(asNew, &pb.RenewLeaseRequest{Id: lease.Id})).must(t)
		expectSame(t, "an idle Batch stream", status.Code(answer(oldBatch.Recv()).err), codes.PermissionDenied)
		expectEnd(newWatch, asNew, 10*time.Second)
	})
}

func TestStatusSpeaksOnlyOfTheCallersOwnQuota(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := lone(t)
		admin, ctx := cluster.Client(), t.Context()
		asRed, status := withSecret(ctx, addTenant(t, admin, "red", 0)), pb.NewClusterServiceClient(dial(t, cluster, 0))
		put(t, admin, "k", "v")
		answer(admin.Configure(ctx, client.Settings{QuotaBytes: 1})).must(t)
		healthy := func(ctx context.Context) bool {
			return answer(status.Status(ctx, new(pb.StatusRequest))).must(t).Healthy
		}
		expectSame(t, "healthy for the full tenant, and for another", []bool{healthy(ctx), healthy(asRed)}, []bool{false, true})
	})
}

func TestTokensOfManyTenantsAreListedInPages(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const each = 700
		cluster := lone(t)
		admin, prefixes := cluster.Client(), []string{strings.Repeat("p", pb.MaxTokenPrefixBytes)}
		addTenant(t, admin, "red", 0)
		for i := range 2 * each {
			answer(admin.CreateToken(t.Context(), client.Token{Name: fmt.Sprint("app", i), Tenant: []string{"", "red"}[i%2], Read: prefixes})).must(t)
		}
		page := answer(pb.NewTokenServiceClient(dial(t, cluster, 0)).ListTokens(t.Context(), new(pb.ListTokensRequest))).must(t)
		expectSame(t, "the first page is full", page.More && len(page.Tokens) >= pb.MaxTokens, true)
		expectSame(t, "all tokens", len(answer(admin.ListTokens(t.Context())).must(t)), 2*each+1)
	})
}
