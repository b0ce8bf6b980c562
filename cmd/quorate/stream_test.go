package main

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/output"
	"github.com/quorate-kv/quorate/server/servertest"
)

func TestAWatchOutlivesItsTimeoutAndANodeAndEndsOnInterrupt(t *testing.T) {
	t.Parallel()
	cluster := servertest.Start(t, servertest.Config{Nodes: 3})
	endpoints := "--endpoints=" + strings.Join(cluster.Endpoints(), ",")
	watch := startInProcess(t, "watch", "k", "--since", "0", "--timeout", "2s", endpoints)
	startInProcess(t, "put", "k", "v", "--ttl", "2500ms", endpoints).succeeds()
	watch.await("put")
	cluster.Kill(cluster.Leader())
	watch.await("expire")
	watch.interrupt()
	if got, want := watch.succeeds(), "put\tk\t1\tv\nexpire\tk\t2\t\n"; got != want {
		t.Errorf("the watch printed %q, want %q", got, want)
	}
}

func TestKeepAliveHoldsALeaseUntilInterrupted(t *testing.T) {
	t.Parallel()
	cluster := servertest.Start(t, servertest.Config{})
	c := cluster.Client()
	lease, err := c.GrantLease(t.Context(), 2*time.Second)
	if err != nil {
		t.Fatal(err)
	}
	keeper := startInProcess(t, "lease", "keep-alive", output.Decimal(lease.ID), "--endpoints", cluster.Endpoints()[0])
	waitUntil(t, "the lease to outlive its TTL", func() bool {
		now, err := c.InspectLease(t.Context(), lease.ID)
		if err != nil {
			t.Fatal(err)
		}
		return now.Time.Sub(lease.Time) > lease.TTL
	})
	keeper.interrupt()
	keeper.succeeds()
	waitUntil(t, "the lease to expire", func() bool {
		_, err := c.InspectLease(t.Context(), lease.ID)
		return errors.Is(err, client.ErrLeaseNotFound)
	})
}
