package row

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/cmd/internal/load"
	"github.com/quorate-kv/quorate/cmd/versus/internal/cluster"
	"github.com/quorate-kv/quorate/cmd/versus/internal/dataset"
	"github.com/quorate-kv/quorate/cmd/versus/internal/greedy"
	"github.com/quorate-kv/quorate/cmd/versus/internal/report"
)

// roomyQuotaBytes is more than any greedy client writes.
const roomyQuotaBytes = 2 << 30

// tenancy is a greedy client's tenant. The polite clients then share another.
type tenancy struct {
	quotaBytes int64
	tokens     int
}

// tenantRows has each greedy client in a tenant, and those that need one.
var tenantRows = func() (rows []Row) {
	for _, c := range greedy.Clients {
		rows = append(rows, greed{Client: c, tenant: &tenancy{quotaBytes: cmp.Or(c.QuotaBytes, roomyQuotaBytes), tokens: 1}}.row("tenant-"+c.Name))
		if c.Name == "transactions" {
			rows = append(rows, greed{Client: c, tenant: &tenancy{quotaBytes: roomyQuotaBytes, tokens: 1000}}.row("tenant-tokens"))
		}
	}
	return append(rows, Row{Name: "idle-tenants", report: (*round).idleTenants, secure: true, Effort: Effort{Rounds: 1, Callers: 1000}})
}()

// usualTenantRows leaves out those in which a tenant makes little difference.
var usualTenantRows = slices.DeleteFunc(slices.Clone(tenantRows), func(r Row) bool {
	return !slices.Contains([]string{
		"tenant-folders", "tenant-tokens", "tenant-large-writes", "tenant-writer-ids", "tenant-delete-prefix", "tenant-unread-replies", "tenant-full-quota", "idle-tenants",
	}, r.Name)
})

// createTenant returns the secrets of a new tenant's tokens, which are like pattern.
func createTenant(ctx context.Context, admin *client.Client, name string, t tenancy, pattern client.Token) ([]string, error) {
	if _, err := admin.CreateTenant(ctx, name, client.TenantLimits{QuotaBytes: t.quotaBytes}); err != nil {
		return nil, err
	}
	secrets := make([]string, t.tokens)
	return secrets, dataset.ForEach(ctx, t.tokens, func(ctx context.Context, i int) (err error) {
		token := pattern
		token.Name, token.Tenant = fmt.Sprint(name, "-", i), name
		secrets[i], err = admin.CreateToken(ctx, token)
		return err
	})
}

// idleTenants creates a tenant for each caller, which writes one key with its own token and leaves.
func (r *round) idleTenants(ctx context.Context) ([]report.Figure, error) {
	leader, err := r.cluster.Leader(ctx)
	if err != nil {
		return nil, err
	}
	admin, err := r.connectAdmin(r.cluster.Endpoint(leader))
	if err != nil {
		return nil, err
	}
	before := map[*cluster.Node]float64{}
	for _, n := range r.cluster.Nodes {
		if before[n], err = n.ResidentMiB(); err != nil {
			return nil, err
		}
	}
	if err := dataset.ForEach(ctx, r.Callers, func(ctx context.Context, i int) error {
		secrets, err := createTenant(ctx, admin, fmt.Sprint("idle", i), tenancy{tokens: 1}, client.Token{})
		if err != nil {
			return err
		}
		s, err := r.cluster.Endpoint(leader).As(secrets[0]).Connect()
		if err != nil {
			return err
		}
		defer s.Close()
		_, err = s.CAS(ctx, dataset.Key(0), dataset.Filler, 0) // which fails if it sees another tenant's
		return err
	}); err != nil {
		return nil, err
	}
	if err := load.Sleep(ctx, time.Second); err != nil { // for the followers
		return nil, err
	}
	growth, err := r.cluster.Most(func(n *cluster.Node) (float64, error) {
		after, err := n.ResidentMiB()
		return after - before[n], err
	})
	return []report.Figure{{Unit: "MiB", Value: growth, Target: report.Under(100)}}, err
}
