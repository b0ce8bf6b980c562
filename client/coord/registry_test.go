package coord_test

import (
	"testing"
	"testing/synctest"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/client/coord"
)

func TestFollowersSeeInstancesComeAndGoThroughALeaderKill(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := begin(t, 3)
		registry := coord.NewRegistry(s.client, "api")
		followed := pull(s, registry.Observe(s.ctx))
		equal(s, "instances", followed().ok(s), nil)

		try(coord.NewRegistry(s.client, "api/v2").Register(s.ctx, "other:80")).ok(s)
		b := try(registry.Register(s.ctx, "b:80")).ok(s)
		equal(s, "instances", followed().ok(s), []string{"b:80"})

		s.cluster.Kill(s.cluster.Leader())
		try(registry.Register(s.ctx, "a:80")).ok(s)
		equal(s, "instances", followed().ok(s), []string{"a:80", "b:80"})
		s.ok(b.Close())
		equal(s, "instances", followed().ok(s), []string{"a:80"})
		equal(s, "instances", try(registry.Instances(s.ctx)).ok(s), []string{"a:80"})
	})
}

func TestAnInstanceThatWasCutOffExpiresAndComesBack(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := begin(t, 3)
		node := s.follower()
		registration := try(coord.NewRegistry(s.pinned(node), "api", coord.WithTTL(shortTTL)).Register(s.ctx, "a:80")).ok(s)
		followed := pull(s, coord.NewRegistry(s.client, "api").Observe(s.ctx))
		equal(s, "instances", followed().ok(s), []string{"a:80"})

		s.cluster.Partition(node)
		equal(s, "instances", followed().ok(s), nil)
		s.cluster.Heal()
		equal(s, "instances", followed().ok(s), []string{"a:80"})
		s.ok(registration.Close())
		equal(s, "keys left", s.keys(), nil)
	})
}

func TestARestartedInstanceOutlastsItsOldRegistration(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := begin(t, 1)
		registry := coord.NewRegistry(s.client, "api")
		old := try(registry.Register(s.ctx, "a:80")).ok(s)
		followed := pull(s, registry.Observe(s.ctx))
		equal(s, "instances", followed().ok(s), []string{"a:80"})

		try(registry.Register(s.ctx, "a:80")).ok(s)
		s.ok(old.Close())
		try(registry.Register(s.ctx, "b:80")).ok(s)
		equal(s, "the next change", followed().ok(s), []string{"a:80", "b:80"})
	})
}

func TestAnEmptyServiceOrAddressIsRefused(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := begin(t, 1)
		try(coord.NewRegistry(s.client, "api").Register(s.ctx, "")).fails(s, client.ErrInvalidRequest)
		unnamed := coord.NewRegistry(s.client, "")
		try(unnamed.Register(s.ctx, "a:80")).fails(s, client.ErrInvalidRequest)
		try(unnamed.Instances(s.ctx)).fails(s, client.ErrInvalidRequest)
		pull(s, unnamed.Observe(s.ctx))().fails(s, client.ErrInvalidRequest)
	})
}
