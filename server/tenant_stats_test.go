package server_test

import (
	"fmt"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/quorate-kv/quorate/client"
)

// busyTenants starts a cluster in which "full" is near its quota, "fast" has been slowed to its
// rate and "idle" has done nothing. It returns the secret of each one's token.
func busyTenants(t *testing.T, nodes int) (guarded, map[string]string) {
	g, secrets := startGuarded(t, nodes), map[string]string{}
	for name, limits := range map[string]client.TenantLimits{"full": {QuotaBytes: 1000}, "fast": {Rate: 10}, "idle": {}} {
		answer(g.admin.CreateTenant(t.Context(), name, limits)).must(t)
		secrets[name] = answer(g.admin.CreateToken(t.Context(), client.Token{Name: name + "-app", Tenant: name})).must(t)
	}
	full, fast := g.TokenClient(secrets["full"]), g.TokenClient(secrets["fast"])
	put(t, full, "hot", strings.Repeat("x", 700))
	answer(full.PutNX(t.Context(), "hot", nil)).mustFail(t, client.ErrVersionMismatch)
	var callers sync.WaitGroup
	for range 2 {
		callers.Go(func() {
			for range 15 {
				if _, err := fast.Get(t.Context(), "k"); err != nil {
					t.Error(err)
				}
			}
		})
	}
	callers.Wait()
	time.Sleep(5 * time.Second)
	return g, secrets
}

func TestStatisticsAreThoseOfTheCallersTenantAndAnAdminSeesAll(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g, secrets := busyTenants(t, 3)
		summary := func(c *client.Client, req client.StatsRequest) string {
			s := answer(c.Stats(t.Context(), req)).must(t)
			text := fmt.Sprintf("%q: %d CAS, %d keys, %d hot; of %d:", s.Tenant, s.Cas.Total, s.Usage.Keys, len(s.HotKeys), s.TenantCount)
			for _, tenant := range s.Tenants {
				text += fmt.Sprintf(" %s made %d,", tenant.Name, tenant.RecentRequests)
			}
			for _, slowed := range s.Throttled {
				if slowed.Delay >= time.Second && slowed.Quiet >= 4*time.Second {
					text += fmt.Sprintf(" slowed %s/%s", slowed.Tenant, slowed.Token)
				}
			}
			return text
		}
		expectSame(t, "an admin's", summary(g.admin, client.StatsRequest{Tenants: 2}), `"": 0 CAS, 0 keys, 0 hot; of 4: full made 2, fast made 30, slowed fast/fast-app`)
		for c, want := range map[*client.Client]string{
			g.TenantClient("full"):                 `"full": 1 CAS, 1 keys, 1 hot; of 1: full made 2,`,
			g.TokenClient(secrets["fast"]):         `"fast": 0 CAS, 0 keys, 0 hot; of 1: fast made 30, slowed fast/fast-app`,
			g.TokenClient(secrets["idle"]):         `"idle": 0 CAS, 0 keys, 0 hot; of 1: idle made 0,`,
			g.TokenClient(g.token("any", "a", "")): `"": 0 CAS, 0 keys, 0 hot; of 0:`,
		} {
			expectSame(t, "the statistics", summary(c, client.StatsRequest{}), want)
		}
	})
}

func TestMetricsShowEachTenantToAnAdminAndOnlyItselfToATenant(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g, secrets := busyTenants(t, 1)
		scrapeAs := func(secret string) exposition {
			admin := &actor{guarded: g, secret: secret, web: transportTo(g.Cluster)}
			admin.web.TLSClientConfig = showing(t, g.TLSDir(), "admin")
			return exposition(admin.fetch("GET", "/metrics"))
		}
		const (
			mismatches = `quorate_requests_total{op="cas",outcome="version_mismatch"}`
			fullQuota  = `quorate_tenant_quota_bytes{tenant="full"}`
			fastCalls  = `quorate_tenant_requests_total{tenant="fast"}`
		)
		expectSeries := func(who string, e exposition, want ...float64) {
			t.Helper()
			expectSame(t, who+"'s series", []float64{e.value(mismatches), e.value(fullQuota), e.value(fastCalls)}, want)
		}
		all := scrapeAs("")
		expectSeries("an admin", all, 1, 1000, 30)
		expectSeries("fast", scrapeAs(secrets["fast"]), 0, -1, 30)
		if waited := all.value(`quorate_throttle_delay_seconds_total{tenant="fast",token="fast-app"}`); waited < 1 {
			t.Errorf("fast has waited %v s", waited)
		}

		answer(g.admin.RemoveTenant(t.Context(), "full")).must(t)
		time.Sleep(2 * time.Second)
		expectSeries("after a removal, an admin", scrapeAs(""), 1, -1, 30)
	})
}
