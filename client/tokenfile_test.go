package client_test

import (
	"context"
	"fmt"
	"io"
	"iter"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/client/coord"
	"github.com/quorate-kv/quorate/client/nearcache"
	"github.com/quorate-kv/quorate/server/servertest"
)

// tokenScene is a cluster with TLS, and a client whose token is in a file.
type tokenScene struct {
	t          *testing.T
	cluster    *servertest.Cluster
	admin, app *client.Client
	path       string
}

func newTokenScene(t *testing.T, nodes int, first client.Token) tokenScene {
	cluster := startCluster(t, servertest.Config{Nodes: nodes, TLS: true})
	s := tokenScene{t: t, cluster: cluster, admin: cluster.Client(), path: filepath.Join(t.TempDir(), "token")}
	s.write(s.create(first) + "\n")
	s.app = configure(t, client.Config{Endpoints: cluster.Endpoints(), TLS: try(client.LoadTLS(cluster.TLSDir())).ok(t), TokenFile: s.path})
	return s
}

func (s tokenScene) create(token client.Token) string {
	return try(s.admin.CreateToken(s.t.Context(), token)).ok(s.t)
}

func (s tokenScene) write(content string) {
	try(0, os.WriteFile(s.path, []byte(content), 0o600)).ok(s.t)
}

func mayAll(name string) client.Token {
	return client.Token{Name: name, Read: []string{""}, Write: []string{""}}
}

// follow starts a watch of all keys, and returns a function that waits for its next response.
func follow(ctx context.Context, t *testing.T, c *client.Client) func() outcome[client.WatchResponse] {
	next, stop := iter.Pull2(c.Watch(ctx, client.WatchRequest{Keys: client.Prefix(""), From: client.CurrentState()}))
	t.Cleanup(stop)
	receive := func() outcome[client.WatchResponse] {
		res, err, _ := next()
		return try(res, err)
	}
	receive().ok(t)
	return receive
}

func TestAHalfWrittenTokenFileCostsNoCall(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, s := begin(t), newTokenScene(t, 1, client.Token{Name: "old", Write: []string{"old"}})
		next := s.create(client.Token{Name: "new", Write: []string{"new"}})
		for _, part := range []string{next[:20], ""} { // the first is there before the client connects
			s.write(part)
			try(s.app.Put(ctx, "old", nil)).ok(t)
			time.Sleep(1500 * time.Millisecond)
			try(s.app.Put(ctx, "old", nil)).ok(t)
			try(s.app.Put(ctx, "new", nil)).fails(t, client.ErrDenied)
		}
		s.write("\ufeff" + next + "\r\n")
		time.Sleep(1500 * time.Millisecond)
		mentions(t, try(s.app.Put(ctx, "old", nil)).fails(t, client.ErrDenied), `the token "new"`)
	})
}

func TestCallsAndWatchesGoOnUnderATokenThatReplacesARevokedOne(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, s := begin(t), newTokenScene(t, 1, mayAll("old"))
		changes := follow(ctx, t, s.app)
		s.write(s.create(mayAll("new")))
		try(0, s.admin.RevokeToken(ctx, "old")).ok(t)
		put := try(s.app.Put(ctx, "k", nil)).ok(t)
		equal(t, "the version watched", changes().ok(t).Version, put.Version)

		try(0, s.admin.RevokeToken(ctx, "new")).ok(t)
		try(s.app.Put(ctx, "k", nil)).fails(t, client.ErrDenied)
		changes().fails(t, client.ErrDenied)
	})
}

func TestATokenFileMustHoldATokenAtTheStart(t *testing.T) {
	config := client.Config{Endpoints: []string{"127.0.0.1:1"}, TokenFile: filepath.Join(t.TempDir(), "absent")}
	mentions(t, try(client.New(config)).fails(t, client.ErrInvalidRequest), "never sent without TLS")
	config.AllowTokenWithoutTLS = true
	mentions(t, try(client.New(config)).fails(t, client.ErrInvalidRequest), "absent: no such file")
	config.Token = "secret"
	mentions(t, try(client.New(config)).fails(t, client.ErrInvalidRequest), "only one")
}

func (s tokenScene) rotate(name string, grace time.Duration) string {
	secret, _, err := s.admin.RotateToken(s.t.Context(), name, grace)
	return try(secret, err).ok(s.t)
}

func TestARotationCostsNoCallWatchLockOrCache(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const grace = 1500 * time.Millisecond
		ctx, s := begin(t), newTokenScene(t, 3, mayAll("app"))
		changes := follow(ctx, t, s.app)
		hold := try(coord.NewMutex(s.app, "job", coord.WithTTL(2*time.Second)).Lock(ctx)).ok(t)
		defer hold.Close()
		changes().ok(t)
		cache := try(nearcache.New(ctx, s.app, nearcache.Config{Prefix: "cached/"})).ok(t)
		defer io.Closer(cache).Close()

		var calls sync.WaitGroup
		defer calls.Wait()
		const adds = 40
		calls.Go(func() {
			for range adds {
				if _, err := s.app.Add(ctx, "n", 1); err != nil {
					t.Errorf("add: %v", err)
				}
				if _, err := cache.Get(ctx, "cached/k"); err != nil {
					t.Errorf("get: %v", err)
				}
				time.Sleep(5 * grace / adds)
			}
		})
		for range 2 {
			s.write(s.rotate("app", grace))
			time.Sleep(2 * grace)
		}
		for want := 1; want <= adds; want++ {
			equal(t, "the counter", string(changes().ok(t).Events[0].Value), fmt.Sprint(want))
		}
		try(0, hold.Context().Err()).ok(t)
		equal(t, "the cache's misses", cache.Stats().Misses, 1)
	})
}

func TestAWriteInDoubtIsRetriedUnderANewSecretButNotUnderAnotherToken(t *testing.T) {
	for name, rotated := range map[string]bool{"a new secret": true, "another token": false} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				ctx, s := begin(t), newTokenScene(t, 1, mayAll("app"))
				wire := startRelay(t, s.cluster.Endpoints()[0])
				app := configure(t, client.Config{
					Endpoints: []string{wire.address, s.cluster.Endpoints()[0]}, TLS: try(client.LoadTLS(s.cluster.TLSDir())).ok(t), TokenFile: s.path,
				})
				try(app.Get(ctx, "n")).ok(t)
				wire.muted.Store(true)
				added := inBackground(func() (client.AddResponse, error) { return app.Add(ctx, "n", 1) })
				eventually(t, "the add is applied", func() bool { return try(s.admin.Get(ctx, "n")).ok(t).Found })
				if rotated {
					s.write(s.rotate("app", 0))
					wire.kill()
					added().ok(t)
				} else {
					s.write(s.create(mayAll("other")))
					wire.kill()
					mentions(t, added().fails(t, client.ErrOutcomeUnknown), "another token")
				}
				equal(t, "the counter", string(try(s.admin.Get(ctx, "n")).ok(t).Value), "1")
			})
		})
	}
}

func TestARunningClientDoesNotMoveToAnotherTenant(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, s := begin(t), newTokenScene(t, 1, mayAll("app"))
		try(s.app.Put(ctx, "k", nil)).ok(t)
		try(s.admin.CreateTenant(ctx, "red", client.TenantLimits{})).ok(t)
		s.write(s.create(client.Token{Name: "red", Tenant: "red"}))
		time.Sleep(1500 * time.Millisecond)
		equal(t, "whether the key is found", try(s.app.Get(ctx, "k")).ok(t).Found, true)

		try(0, s.admin.RevokeToken(ctx, "app")).ok(t)
		for range 2 { // on the connection that it has, and on a new one
			try(s.app.Get(ctx, "k")).fails(t, client.ErrDenied)
			time.Sleep(15 * time.Second)
		}
	})
}
