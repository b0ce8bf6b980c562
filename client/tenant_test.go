package client_test

import (
	"context"
	"io"
	"testing"
	"testing/synctest"
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/client/coord"
	"github.com/quorate-kv/quorate/client/nearcache"
	"github.com/quorate-kv/quorate/server/servertest"
)

func TestLocksAndCachesAreInTheTenantOfTheirClient(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cluster := begin(t), startCluster(t, servertest.Config{})
		admin, red := cluster.Client(), cluster.TenantClient("red")
		mentions(t, try(red.Put(ctx, "k", nil)).fails(t, client.ErrInvalidRequest), `"red"`)
		try(admin.CreateTenant(ctx, "red", client.TenantLimits{})).ok(t)

		for name, c := range map[string]*client.Client{"red": red, "default": cluster.TenantClient(client.DefaultTenant)} {
			hold := try(coord.NewMutex(c, "job").Lock(ctx)).ok(t) // while the other holds its own
			defer hold.Close()
			cache := try(nearcache.New(ctx, c, nearcache.Config{Prefix: "k"})).ok(t)
			defer io.Closer(cache).Close()
			equal(t, "whether the key is found", try(cache.Get(ctx, "k")).ok(t).Found, false)
			try(c.Put(ctx, "k", []byte(name))).ok(t)
			equal(t, "the cached value", string(try(cache.Get(ctx, "k")).ok(t).Value), name)
		}
		equal(t, "the default tenant's value", string(try(admin.Get(ctx, "k")).ok(t).Value), "default")
	})
}

func TestAnAdminInATenantManagesOnlyItsTokens(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cluster := begin(t), startCluster(t, servertest.Config{})
		admin, red := cluster.Client(), cluster.TenantClient("red")
		try(admin.CreateTenant(ctx, "red", client.TenantLimits{})).ok(t)
		try(admin.CreateToken(ctx, mayAll("ap"))).ok(t)
		try(red.CreateToken(ctx, client.Token{Name: "app", TTL: time.Hour})).ok(t)
		mentions(t, try(0, red.RevokeToken(ctx, "ap")).fails(t, client.ErrInvalidRequest), `"red" has no token "ap"`)

		time.Sleep(time.Second)
		secret, rotated, err := admin.RotateToken(ctx, "app", time.Minute)
		try(0, err).ok(t)
		equal(t, "the tenant's tokens", try(red.ListTokens(ctx)).ok(t), []client.Token{rotated})
		equal(t, "the time from the end of the grace period to expiry", rotated.Expires.Sub(rotated.GraceEnds), 59*time.Minute)

		app := configure(t, client.Config{Endpoints: cluster.Endpoints(), Token: secret, AllowTokenWithoutTLS: true})
		try(app.Put(ctx, "k", nil)).ok(t)
		equal(t, "the keys of the tenant that was removed", try(red.RemoveTenant(ctx, "red")).ok(t).Keys, 1)
		try(app.Put(ctx, "k", nil)).fails(t, client.ErrDenied)
	})
}

func TestAWatchAndALeaseDoNotMoveToANewTenantOfTheSameName(t *testing.T) {
	for _, reconnects := range []bool{false, true} {
		synctest.Test(t, func(t *testing.T) {
			ctx, cluster := begin(t), startCluster(t, servertest.Config{Nodes: 1})
			admin, red := cluster.Client(), cluster.TenantClient("red")
			try(admin.CreateTenant(ctx, "red", client.TenantLimits{})).ok(t)
			lease := try(red.NewLease(ctx, time.Hour)).ok(t)
			defer func() { _ = lease.Close() }() // it fails once the tenant is gone
			since := client.Since(try(red.Put(ctx, "old", nil)).ok(t).ClusterVersion)

			try(admin.RemoveTenant(ctx, "red")).ok(t)
			try(admin.CreateTenant(ctx, "red", client.TenantLimits{})).ok(t)
			try(cluster.TenantClient("red").Put(ctx, "new", nil)).ok(t)
			if reconnects {
				cluster.Stop(0)
				cluster.Restart(0)
			}
			for res, err := range red.Watch(ctx, client.WatchRequest{Keys: client.Prefix(""), From: since}) {
				mentions(t, try(res, err).fails(t, client.ErrCompacted), "new tenant")
				break
			}
			synctest.Wait()
			try(0, context.Cause(lease.Context())).fails(t, client.ErrLeaseLost)
			equal(t, "whether a new call finds the new key", try(red.Get(ctx, "new")).ok(t).Found, true)
		})
	}
}

func TestANodeWithoutTenantsGetsNoCallThatIsMeantForOne(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		fakes := startFakes(t, 1, script{})
		for _, config := range []client.Config{{Tenant: "red"}, {Token: "quorate_tenant_A", AllowTokenWithoutTLS: true}} {
			config.Endpoints = fakes.endpoints()
			mentions(t, try(configure(t, config).Put(within(t, time.Second), "k", nil)).fails(t, client.ErrUnavailable), "upgrade it")
		}
		equal(t, "the calls that it got", len(fakes.calls()), 0)

		created := try(connect(t, fakes.endpoints()...).CreateTenant(within(t, time.Second), "red", client.TenantLimits{}))
		mentions(t, created.fails(t, client.ErrUnavailable), "upgrade it")
	})
}
