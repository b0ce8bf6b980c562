package server_test

import (
	"context"
	"crypto/sha256"
	"slices"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/metadata"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/internal/wire"
	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

func tenantSecretOf(tenant, age string) string { return wire.TenantSecretPrefix + tenant + "-" + age }

func hashOf(secret string) []byte { return new(sha256.Sum256([]byte(secret)))[:] }

func withSecret(ctx context.Context, secret string) context.Context {
	return metadata.AppendToOutgoingContext(ctx, "authorization", "Bearer "+secret)
}

// writeTenant is the part of writeRound that leaves a tenant. It has the round's name, and a
// token with two secrets.
func writeTenant(t *testing.T, n *fixtureNode, round string) {
	ctx, tokens := t.Context(), pb.NewTokenServiceClient(n.conn)
	answer(n.admin.CreateTenant(ctx, round, client.TenantLimits{QuotaBytes: 1 << 30, Rate: 1 << 20})).must(t)
	answer(n.admin.SetTenant(ctx, round, client.TenantLimits{QuotaBytes: 1 << 20, Rate: 1 << 19})).must(t)
	answer(n.admin.CreateTenant(ctx, round+"-removed", client.TenantLimits{})).must(t)
	answer(n.admin.RemoveTenant(ctx, round+"-removed")).must(t)

	backup := &pb.Token{Name: round + "-backup", Backup: true}
	answer(tokens.CreateToken(ctx, &pb.CreateTokenRequest{Token: backup, SecretSha256: hashOf(secretOf(backup.Name))})).must(t)
	token := &pb.Token{Name: round + "-tenant", Tenant: round, TtlMs: pb.MaxTTLMillis}
	answer(tokens.CreateToken(ctx, &pb.CreateTokenRequest{Token: token, SecretSha256: hashOf(tenantSecretOf(round, "old"))})).must(t)
	answer(tokens.RotateToken(ctx, &pb.RotateTokenRequest{
		Name: token.Name, SecretSha256: hashOf(tenantSecretOf(round, "new")), GraceMs: pb.MaxTTLMillis / 2,
	})).must(t)

	ctx = withSecret(ctx, tenantSecretOf(round, "new"))
	lease := answer(pb.NewLeaseServiceClient(n.conn).GrantLease(ctx, &pb.GrantLeaseRequest{TtlMs: pb.MaxTTLMillis})).must(t).Lease.Id
	kv := pb.NewKVServiceClient(n.conn)
	answer(kv.Put(ctx, &pb.PutRequest{Key: []byte(round + "/plain"), Value: []byte("the tenant's"), Lifetime: &pb.Lifetime{Kind: &pb.Lifetime_Lease{Lease: lease}}})).must(t)
	answer(kv.Cas(ctx, rememberedCas(round))).must(t)
}

// ofDefaultTenant returns the records that come before those of any other tenant.
func ofDefaultTenant(records []*logv1.Record) []*logv1.Record {
	if end := slices.IndexFunc(records, func(r *logv1.Record) bool { return r.GetTenant() != nil }); end >= 0 {
		return records[:end]
	}
	return records
}

// expectTenants asks for each tenant's limits, leases and entries, with both of its secrets.
func expectTenants(t *testing.T, admin *client.Client, conn *grpc.ClientConn, records []*logv1.Record) {
	listed := answer(admin.ListTenants(t.Context())).must(t)
	var name string
	for _, record := range records[len(ofDefaultTenant(records)):] {
		switch kind := record.Kind.(type) {
		case *logv1.Record_Tenant:
			name = kind.Tenant.Name
			at := slices.IndexFunc(listed, func(tenant client.Tenant) bool { return tenant.Name == name })
			if at < 0 {
				t.Fatalf("the tenant %s is missing", name)
			}
			expectSame(t, "a tenant's limits", listed[at].TenantLimits, client.TenantLimits{QuotaBytes: kind.Tenant.QuotaBytes, Rate: kind.Tenant.Rate})
			listed = slices.Delete(listed, at, at+1)
		case *logv1.Record_Lease:
			answer(pb.NewLeaseServiceClient(conn).InspectLease(withSecret(t.Context(), tenantSecretOf(name, "old")), &pb.InspectLeaseRequest{Id: kind.Lease.Id})).must(t)
		case *logv1.Record_Entry:
			got := answer(pb.NewKVServiceClient(conn).Get(withSecret(t.Context(), tenantSecretOf(name, "new")), &pb.GetRequest{Key: kind.Entry.Key})).must(t)
			expectEntry(t, got.Entry, kind.Entry)
		}
	}
	expectSame(t, "further tenants", len(listed), 0)
}
