package client

import (
	"context"
	"time"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// DefaultTenant names the tenant of whoever has no other: that of every key and token from
// before there were tenants.
const DefaultTenant = "default"

// TenantLimits bound what a tenant may use. In a request, a limit that is zero stays as it is,
// and a negative one goes back to its default.
type TenantLimits struct {
	// QuotaBytes is the most live data. The default is 100 MiB.
	QuotaBytes int64
	// Rate is the most operations a second that the cluster serves for it. The default is 0, for no limit.
	Rate int64
}

// Tenant has keys, history and leases of its own, which no other tenant's tokens can reach.
type Tenant struct {
	Name string
	TenantLimits
	Created time.Time
	// Keys, Leases and Tokens say how many it has.
	Keys, Leases, Tokens int64
	// Bytes is the size of its live keys and leases, which QuotaBytes bounds.
	Bytes int64
	// HistoryBytes is the size of its history, which is trimmed at HistoryLimitBytes.
	HistoryBytes, HistoryLimitBytes int64
}

// CreateTenant adds an empty tenant. It is for admins, and needs feature level 1.
func (c *Client) CreateTenant(ctx context.Context, name string, limits TenantLimits) (Tenant, error) {
	if err := checkName(name); err != nil {
		return Tenant{}, err
	}
	req := &pb.CreateTenantRequest{Header: new(pb.RequestHeader), Tenant: limits.wire(name)}
	res, err := unary(ctx, c, pb.NewTenantServiceClient, pb.TenantServiceClient.CreateTenant, req, req.Header)
	return tenantOf(res.GetTenant()), err
}

// SetTenant changes a tenant's limits, and returns it. It is for admins.
func (c *Client) SetTenant(ctx context.Context, name string, change TenantLimits) (Tenant, error) {
	if err := checkName(name); err != nil {
		return Tenant{}, err
	}
	req := &pb.SetTenantRequest{Header: new(pb.RequestHeader), Tenant: change.wire(name)}
	res, err := unary(ctx, c, pb.NewTenantServiceClient, pb.TenantServiceClient.SetTenant, req, req.Header)
	return tenantOf(res.GetTenant()), err
}

// ListTenants returns every tenant but the default one, by name. It is for admins.
func (c *Client) ListTenants(ctx context.Context) (tenants []Tenant, err error) {
	res, err := unary(ctx, c, pb.NewTenantServiceClient, pb.TenantServiceClient.ListTenants, new(pb.ListTenantsRequest), nil)
	for _, t := range res.GetTenants() {
		tenants = append(tenants, tenantOf(t))
	}
	return tenants, err
}

// RemoveTenant deletes a tenant with all of its keys, history, leases and tokens, and returns
// it as it was. That cannot be undone. It is for admins.
func (c *Client) RemoveTenant(ctx context.Context, name string) (Tenant, error) {
	if err := checkName(name); err != nil {
		return Tenant{}, err
	}
	req := &pb.RemoveTenantRequest{Header: new(pb.RequestHeader), Name: name}
	res, err := unary(ctx, c, pb.NewTenantServiceClient, pb.TenantServiceClient.RemoveTenant, req, req.Header)
	return tenantOf(res.GetTenant()), err
}

func (l TenantLimits) wire(name string) *pb.Tenant {
	return &pb.Tenant{Name: name, QuotaBytes: max(l.QuotaBytes, -1), Rate: max(l.Rate, -1)}
}

func tenantOf(t *pb.Tenant) Tenant {
	use := t.GetUse()
	return Tenant{
		Name: t.GetName(), TenantLimits: TenantLimits{QuotaBytes: t.GetQuotaBytes(), Rate: t.GetRate()}, Created: timeOrZero(t.GetCreatedUs()),
		Keys: use.GetKeys(), Leases: use.GetLeases(), Tokens: use.GetTokens(),
		Bytes: use.GetBytes(), HistoryBytes: use.GetHistoryBytes(), HistoryLimitBytes: use.GetHistoryLimitBytes(),
	}
}

func timeOrZero(us int64) time.Time {
	if us == 0 {
		return time.Time{}
	}
	return time.UnixMicro(us)
}
