package main

import (
	"context"
	"errors"
	"math"
	"time"

	"github.com/spf13/cobra"

	"github.com/quorate-kv/quorate/client"
)

// renewalsPerTTL leaves most of a TTL for riding out an election.
const renewalsPerTTL = 4

func newLeaseCommand() *cobra.Command {
	group := newGroup("lease", "Grant and keep leases: countdowns that keys end with",
		newLeaseGrantCommand(),
		newLeaseIDCommand("renew", "Restart a lease's countdown", renewLease),
		newLeaseIDCommand("revoke", "End a lease now, and delete its keys", revokeLease),
		newLeaseIDCommand("inspect", "Show a lease's time left and its keys", inspectLease),
		newLeaseKeepAliveCommand(),
	)
	group.Example = `  id=$(quorate lease grant 10s)
  quorate put services/api/1 10.0.0.5:80 --lease $id
  quorate lease keep-alive $id`
	return group
}

func newLeaseGrantCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "grant TTL", Short: "Start a lease, and print its id", Example: "  quorate lease grant 10s", Args: takes("TTL")}
	r := newRemote(cmd).withConsistency()
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		ttl, err := parseDuration(args[0])
		if err != nil {
			return usagef("TTL is %q; %w", args[0], err)
		}
		return r.call(func(ctx context.Context, c *client.Client, out *printer) error {
			lease, err := c.GrantLease(ctx, ttl)
			if err == nil {
				out.result(leaseJSON(lease), decimal(lease.ID))
			}
			return err
		})
	}
	return cmd
}

// newLeaseIDCommand returns a command that makes one call on a lease.
func newLeaseIDCommand(name, short string, act func(client.LeaseID) action) *cobra.Command {
	cmd := &cobra.Command{Use: name + " ID", Short: short, Args: takes("ID")}
	r := newRemote(cmd).withConsistency()
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		id, err := parseLeaseID(args[0])
		if err != nil {
			return err
		}
		return r.call(act(id))
	}
	return cmd
}

func parseLeaseID(text string) (client.LeaseID, error) {
	id, err := parseNumber(text, 1, math.MaxInt64)
	if err != nil {
		return 0, usagef("%q is not the id of a lease; give the number that `quorate lease grant` printed", text)
	}
	return client.LeaseID(id), nil
}

func renewLease(id client.LeaseID) action {
	return func(ctx context.Context, c *client.Client, out *printer) error {
		lease, err := c.RenewLease(ctx, id)
		if err == nil {
			out.result(leaseJSON(lease), "renewed for "+lease.TTL.String())
		}
		return err
	}
}

func revokeLease(id client.LeaseID) action {
	return func(ctx context.Context, c *client.Client, out *printer) error {
		lease, err := c.RevokeLease(ctx, id)
		if err == nil {
			out.result(leaseJSON(lease), "revoked; keys deleted: "+decimal(lease.KeyCount))
		}
		return err
	}
}

func inspectLease(id client.LeaseID) action {
	return func(ctx context.Context, c *client.Client, out *printer) error {
		lease, err := c.InspectLease(ctx, id)
		switch {
		case err != nil:
			return err
		case out.isJSON:
			out.json(leaseJSON(lease))
			return nil
		}
		out.row("lease", decimal(lease.ID))
		out.row("ttl", lease.TTL.String())
		out.row("ttl-left", lease.TTLLeft.String())
		out.row("key-count", decimal(lease.KeyCount))
		for _, key := range lease.Keys {
			out.row("key", key)
		}
		return nil
	}
}

func newLeaseKeepAliveCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "keep-alive ID",
		Short: "Renew a lease until interrupted",
		Long: `Renew a lease until interrupted, and then leave it to expire.

It exits with 1 if the lease has ended, and with 5 or 6 if the cluster does not renew it
within its TTL. --timeout bounds only the first renewal.`,
		Args: takes("ID"),
	}
	r := newRemote(cmd)
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		id, err := parseLeaseID(args[0])
		if err != nil {
			return err
		}
		return r.stream(func(ctx context.Context, c *client.Client, out *printer) error {
			err := keepLeaseAlive(ctx, c, out, id, r.timeout)
			switch {
			case errors.Is(ctx.Err(), context.Canceled): // an interrupt is how it ends
				return nil
			case errors.Is(err, client.ErrUnavailable), errors.Is(err, client.ErrOutcomeUnknown):
				return advise(err, "the lease may have expired, so check it with `quorate lease inspect` when the cluster answers")
			}
			return err
		})
	}
	return cmd
}

// keepLeaseAlive returns why it stopped. It prints only the first renewal.
func keepLeaseAlive(ctx context.Context, c *client.Client, out *printer, id client.LeaseID, timeout time.Duration) error {
	deadline := time.Now().Add(timeout)
	for announced := false; ; announced = true {
		sent := time.Now()
		renewing, cancel := context.WithDeadline(ctx, deadline)
		lease, err := c.RenewLease(renewing, id)
		cancel()
		if err != nil {
			return err
		}
		if !announced {
			out.result(leaseJSON(lease), "renewing every "+(lease.TTL/renewalsPerTTL).String())
			if err := out.flush(); err != nil {
				return err
			}
		}
		// The lease lasts no longer than its TTL from the answer, so until then it is worth trying.
		deadline = time.Now().Add(lease.TTL)
		select {
		case <-time.After(lease.TTL/renewalsPerTTL - time.Since(sent)):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}
