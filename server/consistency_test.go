package server_test

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/quorate-kv/quorate/client"
)

var everyLevel = []client.Consistency{client.Quorum, client.One, client.All, client.Session, client.Eventual}

func TestAtEveryLevelOnlyAMajorityAcknowledgesAWrite(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := three(t)
		leader := cluster.Leader()
		c := cluster.NodeClient(leader)
		for _, level := range everyLevel {
			written := answer(c.Put(t.Context(), "k", []byte(level.String()), client.WithConsistency(level))).must(t)
			expect(t, cluster.NodeClient((leader+1)%3), "k", level.String(), written.Version)
		}
		cluster.Partition(leader)
		for _, level := range everyLevel {
			if _, err := c.Put(briefly(t), "k", nil, client.WithConsistency(level)); err == nil {
				t.Errorf("one node alone took a write at %v", level)
			}
		}
	})
}

func TestAWriteAtAllIsOnEveryNodeWhenItReturns(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := three(t)
		laggard := follower(cluster)
		writer, reader := cluster.NodeClient(cluster.Leader()), cluster.NodeClient(laggard)
		get(t, reader, "k")
		cluster.Slow(laggard, 30*time.Millisecond)
		written := answer(writer.Put(t.Context(), "k", []byte("v"), client.WithConsistency(client.All))).must(t)
		expect(t, reader, "k", "v", written.Version, eventual)
	})
}

func TestOnlyAnEventualReadShowsThatANodeLags(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := three(t)
		laggard := follower(cluster)
		writer := cluster.NodeClient(cluster.Leader())
		old := put(t, writer, "k", "old")
		expect(t, cluster.NodeClient(laggard), "k", "old", old)
		cluster.Slow(laggard, forever)
		newest := put(t, writer, "k", "new")

		expect(t, cluster.NodeClient(laggard), "k", "old", old, eventual)
		expect(t, cluster.NodeClient(laggard), "k", "old", old, eventual, client.WithMaxStaleness(time.Hour))
		for name, opts := range map[string][]client.CallOption{
			"quorum":           nil,
			"all":              {client.WithConsistency(client.All)},
			"session":          {client.WithSession(writer.Session())},
			"bounded eventual": {eventual, client.WithMaxStaleness(time.Millisecond)},
		} {
			if got, err := cluster.NodeClient(laggard).Get(briefly(t), "k", opts...); err == nil {
				t.Errorf("a %s read on a node that hears nothing gave %q", name, got.Value)
			}
		}
		cluster.Heal()
		expect(t, cluster.NodeClient(laggard), "k", "new", newest, eventual, client.WithMaxStaleness(time.Millisecond))
	})
}

func TestAReadAtOneComesFromTheLeaderWhicheverNodeIsAsked(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := three(t)
		laggard := follower(cluster)
		writer, reader := cluster.NodeClient(cluster.Leader()), cluster.NodeClient(laggard)
		get(t, reader, "k")
		cluster.Slow(laggard, 200*time.Millisecond)
		version := put(t, writer, "k", "v")
		expect(t, reader, "k", "v", version, client.WithConsistency(client.One))
	})
}

func TestAReadAtAllFailsWhileAVoterLacksWhatItRead(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := three(t)
		c := cluster.NodeClient(cluster.Leader())
		cluster.Stop(follower(cluster))
		put(t, c, "k", "v")
		answer(c.Get(t.Context(), "k", client.WithConsistency(client.All))).mustFail(t, client.ErrNotOnAllReplicas)
	})
}
