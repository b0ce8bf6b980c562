package server_test

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/quorate-kv/quorate/client"
)

func TestALeaseUnderASecondEndsItsKeyButNotEarly(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := three(t)
		c := cluster.NodeClient(follower(cluster))
		const ttl = 400 * time.Millisecond
		id := answer(c.GrantLease(t.Context(), ttl)).must(t).ID
		answer(c.PutWith(t.Context(), client.PutRequest{Key: "k", Lease: id})).must(t)
		time.Sleep(ttl / 4)
		renewed := time.Now()
		answer(c.RenewLease(t.Context(), id)).must(t)
		eventually(t, "the key ends", func() bool { return !get(t, c, "k").Found })
		if lived := time.Since(renewed); lived < ttl {
			t.Errorf("the key was gone %v after its renewal, before the TTL of %v", lived, ttl)
		}
		answer(c.RenewLease(t.Context(), id)).mustFail(t, client.ErrLeaseNotFound)
		answer(c.PutWith(t.Context(), client.PutRequest{Key: "k", Lease: id})).mustFail(t, client.ErrLeaseNotFound)
		if next := answer(c.GrantLease(t.Context(), time.Hour)).must(t).ID; next <= id {
			t.Errorf("lease %d came after lease %d", next, id)
		}
	})
}

func TestALeaseKeepsItsManyKeysAndItsCountdownThroughALeaderChange(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := three(t)
		c := cluster.Client()
		id := answer(c.GrantLease(t.Context(), time.Hour)).must(t).ID
		keys := putMany(t, c, "k", 3000, client.PutRequest{Lease: id})
		detached := put(t, c, keys[2999], "mine")
		before := answer(c.InspectLease(t.Context(), id)).must(t)

		cluster.Kill(cluster.Leader())
		after := answer(c.InspectLease(t.Context(), id)).must(t)
		expectSame(t, "the key count", after.KeyCount, 2999)
		expectSame(t, "the keys shown", after.Keys, keys[:256])
		if after.TTLLeft > before.TTLLeft {
			t.Errorf("the time left went from %v to %v", before.TTLLeft, after.TTLLeft)
		}

		revoked := answer(c.RevokeLease(t.Context(), id)).must(t)
		expectSame(t, "the version of the revocation", revoked.ClusterVersion, detached+1)
		expectSame(t, "the keys left", listed(t, c, client.ListRequest{}), keys[2999:])
	})
}

func TestTimeWithTheWholeClusterDownCounts(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const outage = 300 * time.Millisecond
		cluster := lone(t)
		c := cluster.Client()
		id := answer(c.GrantLease(t.Context(), time.Hour)).must(t).ID
		answer(c.PutWithTTL(t.Context(), "k", nil, outage)).must(t)
		cluster.Stop(0)
		time.Sleep(outage)
		cluster.Restart(0)
		expect(t, c, "k", "", 0)
		if left := answer(c.InspectLease(t.Context(), id)).must(t).TTLLeft; left > time.Hour-outage {
			t.Errorf("a lease of an hour has %v left after an outage of %v", left, outage)
		}
	})
}
