package server_test

import (
	"context"
	"errors"
	"strconv"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/quorate-kv/quorate/client"
)

func TestCasWithTheCurrentVersionSucceeds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := three(t).Client()
		v1 := put(t, c, "counter", "10")

		res, err := c.CompareAndSet(t.Context(), "counter", []byte("11"), v1)
		if err != nil || res.Version <= v1 {
			t.Fatalf("CAS at version %d gave version %d, %v", v1, res.Version, err)
		}
		expect(t, c, "counter", "11", res.Version)
	})
}

func TestOfTwoClientsWithOneVersionExactlyOneWins(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := three(t)
		clients := []*client.Client{cluster.NodeClient(0), cluster.NodeClient(1)}
		version := put(t, clients[0], "k", "start")
		for range 20 {
			var (
				results [2]client.CasResponse
				errs    [2]error
				racers  sync.WaitGroup
			)
			for i, c := range clients {
				racers.Go(func() { results[i], errs[i] = c.CompareAndSet(t.Context(), "k", []byte(strconv.Itoa(i)), version) })
			}
			racers.Wait()
			winner := 0
			if errs[0] != nil {
				winner = 1
			}
			if errs[winner] != nil {
				t.Fatalf("nobody won: %v", errs)
			}
			version = results[winner].Version
			expectMismatch(t, errs[1-winner], strconv.Itoa(winner), version)
		}
	})
}

func TestTenClientsEachAddOneByCasLoop(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := three(t)
		put(t, cluster.Client(), "counter", "5")
		var adders sync.WaitGroup
		for range 10 {
			c := cluster.Client()
			adders.Go(func() {
				if _, err := c.Update(t.Context(), "counter", increment); err != nil {
					t.Error(err)
				}
			})
		}
		adders.Wait()
		if got := get(t, cluster.Client(), "counter"); string(got.Value) != "15" {
			t.Fatalf("the counter is %s, want 15", got.Value)
		}
	})
}

func TestCasWithATTLExpiresAfterItAndNotBefore(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := three(t)
		c := cluster.NodeClient(follower(cluster))
		const ttl = 300 * time.Millisecond
		version := put(t, c, "k", "permanent")

		sent := time.Now()
		res, err := c.CasWithTTL(t.Context(), "k", []byte("mortal"), version, ttl)
		if err != nil {
			t.Fatal(err)
		}
		eventually(t, "the key expires", func() bool { return !get(t, c, "k").Found })
		if lived := time.Since(sent); lived < ttl {
			t.Errorf("the key was gone after %v, before its TTL of %v", lived, ttl)
		}
		if _, err := c.CompareAndSet(t.Context(), "k", nil, res.Version); !errors.Is(err, client.ErrKeyNotFound) {
			t.Errorf("CAS on the expired key: %v, want key not found", err)
		}
	})
}

func TestWithOneNodeStoppedOrSlowQuorumSucceedsAndAllSaysCommitted(t *testing.T) {
	for _, fault := range []string{"stopped", "slow"} {
		t.Run(fault, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				cluster := three(t)
				c, all := cluster.NodeClient(cluster.Leader()), client.WithConsistency(client.All)
				laggard := follower(cluster)
				if fault == "stopped" {
					cluster.Stop(laggard)
				} else {
					cluster.Slow(laggard, time.Minute)
				}

				version := put(t, c, "k", "quorum")
				_, err := c.CompareAndSet(t.Context(), "k", []byte("all"), version, all)
				partial, ok := errors.AsType[*client.NotOnAllReplicasError](err)
				if !ok {
					t.Fatalf("CAS at all: %v, want committed but not on all voters", err)
				}
				expect(t, c, "k", "all", partial.Version)

				cluster.Heal()
				cluster.Restart(laggard)
				eventually(t, "a read at all succeeds", func() bool {
					_, err := c.Get(t.Context(), "k", all)
					return err == nil
				})
				expect(t, cluster.NodeClient(laggard), "k", "all", partial.Version, eventual)
			})
		})
	}
}

func TestWithTwoNodesStoppedOnlyEventualReadsAnswer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := three(t)
		leader := cluster.Leader()
		c := cluster.NodeClient(leader)
		version := put(t, c, "k", "v")
		cluster.Kill((leader + 1) % 3)
		cluster.Kill((leader + 2) % 3)

		_, err := c.CompareAndSet(briefly(t), "k", []byte("w"), version)
		if !errors.Is(err, client.ErrUnavailable) && !errors.Is(err, client.ErrOutcomeUnknown) {
			t.Errorf("CAS without a quorum: %v", err)
		}
		if _, err := c.Get(briefly(t), "k"); !errors.Is(err, client.ErrUnavailable) {
			t.Errorf("quorum read without a quorum: %v", err)
		}
		if _, err := c.Get(briefly(t), "k", eventual, client.WithMaxStaleness(time.Millisecond)); !errors.Is(err, client.ErrUnavailable) {
			t.Errorf("eventual read past its bound on staleness: %v", err)
		}
		expect(t, c, "k", "v", version, eventual)
	})
}

func TestInAPartitionTheMajorityWritesAndTheMinorityRefusesThenCatchesUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := three(t)
		old := cluster.Leader()
		minority, majority := cluster.NodeClient(old), cluster.NodeClient((old+1)%3)
		put(t, minority, "k", "before")
		cluster.Partition(old)

		version := put(t, majority, "k", "after")
		// The old leader may not know yet that it has been replaced.
		if got, err := minority.Get(briefly(t), "k"); !errors.Is(err, client.ErrUnavailable) {
			t.Errorf("quorum read in the minority: %q, %v", got.Value, err)
		}
		if _, err := minority.Put(briefly(t), "k", []byte("lost")); err == nil {
			t.Error("the minority took a write")
		}

		cluster.Heal()
		eventually(t, "the minority catches up", func() bool { return get(t, minority, "k", eventual).Version >= version })
		converge(t, cluster)
	})
}

func TestCasWithALaggingNodesVersionGetsTheNewestEntry(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := three(t)
		laggard := follower(cluster)
		ahead, behind := cluster.NodeClient(cluster.Leader()), cluster.NodeClient(laggard)
		old := put(t, ahead, "k", "old")
		expect(t, behind, "k", "old", old)

		// It hears nothing from the leader, but can still call it.
		cluster.Slow(laggard, time.Minute)
		newest := put(t, ahead, "k", "new")
		expect(t, behind, "k", "old", old, eventual)
		// If it gives the leader up before the CAS is through, the client tries until the link heals.
		defer time.AfterFunc(time.Second, cluster.Heal).Stop()
		_, err := behind.CompareAndSet(t.Context(), "k", []byte("stale"), old)
		expectMismatch(t, err, "new", newest)

		cluster.Heal()
		converge(t, cluster)
	})
}

func TestASessionReadThroughALaggingNodeSeesTheWrite(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cluster := three(t)
		laggard := follower(cluster)
		writer, reader := cluster.NodeClient(cluster.Leader()), cluster.NodeClient(laggard)
		cluster.Slow(laggard, time.Minute)
		version := put(t, writer, "k", "v")
		session := client.WithSession(writer.Session())

		if got := get(t, reader, "k", eventual); got.Found {
			t.Fatal("the node does not lag")
		}
		if got, err := reader.Get(briefly(t), "k", session); !errors.Is(err, context.DeadlineExceeded) {
			t.Fatalf("a session read did not wait for the node to catch up: %+v, %v", got, err)
		}
		cluster.Heal()
		expect(t, reader, "k", "v", version, session)
	})
}
