package coord_test

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/client/coord"
	"github.com/quorate-kv/quorate/server/servertest"
)

// neverRenewed is a TTL so long that no renewal tells a test anything.
var neverRenewed = coord.WithTTL(time.Hour)

// beginAlike starts a cluster that, rebuilt, gives the same ids again. Only the client
// can then tell the two apart.
func beginAlike(t *testing.T) *scene {
	return beginWith(t, servertest.Config{Upgraded: true})
}

// rebuild replaces the cluster. The scene's client has met the new one when it returns.
func (s *scene) rebuild() {
	s.cluster.Rebuild()
	try(s.client.Get(s.ctx, "k")).ok(s)
}

func TestAHoldOfOneClusterIsLostAndHasNoEffectInTheNext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := beginAlike(t)
		holder := s.cluster.Client()
		old := try(coord.NewMutex(holder, "m", neverRenewed).Lock(s.ctx)).ok(s)
		s.rebuild()
		next := try(coord.NewMutex(s.client, "m", neverRenewed).Lock(s.ctx)).ok(s)
		equal(s, "the next holder's key", next.Key(), old.Key())

		s.lost(old)
		for _, c := range []*client.Client{holder, s.client} {
			guarded := c.NewTransaction().If(old.Guard()).Then(client.OpPut("k", nil)).Else(client.OpGet(next.Key()))
			refused := try(guarded.Commit(s.ctx))
			refused.fails(s, client.ErrConditionNotMet)
			equal(s, "the results of the else-branch", len(refused.value.Results), 1)
		}
		s.fails(old.Release(s.ctx), client.ErrLeaseLost)
		try(holder.NewTransaction().If(next.Guard()).Then(client.OpPut("k", nil)).Commit(s.ctx)).ok(s)
		s.ok(next.Release(s.ctx))
		try(coord.NewMutex(holder, "m").TryLock(s.ctx)).ok(s)
	})
}

func TestAWaiterOfOneClusterIsNotAdmittedInTheNext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := beginAlike(t)
		try(coord.NewMutex(s.client, "m", neverRenewed).Lock(s.ctx)).ok(s)
		waiter := s.enqueue(s.ctx, coord.NewMutex(s.cluster.Client(), "m", neverRenewed).Lock)
		s.rebuild()
		waiter.fails(s, client.ErrLeaseLost)
	})
}

func TestARegistrationMovesToTheNextClusterAndLeavesOthersAlone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := beginAlike(t)
		moved := try(coord.NewRegistry(s.cluster.Client(), "api", neverRenewed).Register(s.ctx, "a:80")).ok(s)
		s.rebuild()
		registry := coord.NewRegistry(s.client, "api", neverRenewed)
		other := try(registry.Register(s.ctx, "b:80")).ok(s)
		s.eventually("both are listed", func() bool { return len(s.keys()) == 2 })
		s.ok(moved.Close())
		equal(s, "instances", try(registry.Instances(s.ctx)).ok(s), []string{"b:80"})
		s.ok(context.Cause(other.Context()))
	})
}
