package sim

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/internal/notify"
)

// The tenants that last for a whole run.
const (
	// In tenantByToken the workloads present a token, and in tenantByName they are admins.
	tenantByToken = "red"
	tenantByName  = "blue"
	// tenantOfGreed has so small a quota that its history is soon trimmed.
	tenantOfGreed    = "greedy"
	greedyQuotaBytes = 1 << 20
)

// forever outlasts any run, whatever its clocks do.
const forever = 365 * 24 * time.Hour

// createTenants is for a cluster without faults. One that is restored from it has the same
// tenants and tokens.
func (c *cluster) createTenants() error {
	if _, err := c.retryProbe(); err != nil { // a slow cluster may have no leader yet
		return err
	}
	return c.try(c.ctx, c.all(), func(ctx context.Context, operator *client.Client) (err error) {
		for _, name := range []string{tenantByToken, tenantByName, tenantOfGreed} {
			var limits client.TenantLimits
			if name == tenantOfGreed {
				limits.QuotaBytes = greedyQuotaBytes
			}
			if _, err := operator.CreateTenant(ctx, name, limits); err != nil {
				return fmt.Errorf("the operator could not create a tenant: %w", err)
			}
			if name == tenantByName {
				continue
			}
			if c.secrets[name], err = operator.CreateToken(ctx, client.Token{Name: name, Tenant: name}); err != nil {
				return fmt.Errorf("the operator could not create a token: %w", err)
			}
		}
		return nil
	})
}

// clientIn returns the pattern for a workload's clients in a tenant, or for "" in the default one.
func (c *cluster) clientIn(tenant string) client.Config {
	config := client.Config{Dial: c.network.Host(clientHost).Dial, Token: c.secrets[tenant], AllowTokenWithoutTLS: true}
	if config.Token == "" {
		config.Tenant = tenant
	}
	return config
}

// rotateInUse rotates the workloads' token at some time during the faults. They go on with the old
// secret, and their leases, locks and retries must not notice. Only the first cluster does it, as
// a second rotation would end that secret.
func (c *cluster) rotateInUse(ctx context.Context) {
	if c.number == 1 && notify.Sleep(ctx, time.Duration(newRandom(c.plan.seed, "rotation").Int64N(int64(c.plan.length()))), nil) {
		c.trouble(unlessCutShort(ctx, c.try(ctx, c.all(), func(ctx context.Context, operator *client.Client) error {
			_, _, err := operator.RotateToken(ctx, tenantByToken, forever)
			return err
		})))
	}
}

// unlessCutShort returns an error that neither a fault nor the end of ctx explains.
func unlessCutShort(ctx context.Context, err error) error {
	if ctx.Err() == nil && !errors.Is(err, client.ErrUnavailable) && !errors.Is(err, client.ErrOutcomeUnknown) {
		return err
	}
	return nil
}
