package lease

import (
	"context"
	"math"

	"github.com/spf13/cobra"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/cli"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/exit"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/output"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/param"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/remote"
	"github.com/quorate-kv/quorate/proto/quorate/jsonv1"
)

// Command returns `quorate lease`.
func Command() *cobra.Command {
	group := cli.NewGroup("lease", "Grant and keep leases: countdowns that keys end with",
		grantCommand(),
		callCommand("renew", "Restart a lease's countdown", renew),
		callCommand("revoke", "End a lease now, and delete its keys", revoke),
		callCommand("inspect", "Show a lease's time left and its keys", inspect),
		listCommand(),
		keepAliveCommand(),
	)
	group.Example = `  id=$(quorate lease grant 10s)
  quorate put services/api/1 10.0.0.5:80 --lease $id
  quorate lease keep-alive $id`
	return group
}

func grantCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "grant TTL", Short: "Start a lease, and print its id", Example: "  quorate lease grant 10s", Args: param.Takes("TTL")}
	r := remote.AddFlags(cmd).WithConsistency()
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		ttl, err := param.ParseDuration(args[0])
		if err != nil {
			return exit.Usagef("TTL is %q; %w", args[0], err)
		}
		return r.Call(func(ctx context.Context, c *client.Client, out *output.Printer) error {
			lease, err := c.GrantLease(ctx, ttl)
			if err == nil {
				out.Result(leaseJSON(lease), output.Decimal(lease.ID))
			}
			return err
		})
	}
	return cmd
}

func listCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "list",
		Short: "List the leases: id, TTL, time left, and number of keys",
		Long:  "List the leases of this token, or for an admin all: id, TTL, time left, and number of keys.\nIt needs feature level 1.",
		Args:  param.Takes(),
	}
	r := remote.AddFlags(cmd).WithConsistency()
	cmd.RunE = func(*cobra.Command, []string) error {
		return r.Call(func(ctx context.Context, c *client.Client, out *output.Printer) error {
			for lease, err := range c.ListLeases(ctx) {
				switch {
				case err != nil:
					return err
				case out.IsJSON:
					out.JSON(leaseJSON(lease))
				default:
					out.Row(output.Decimal(lease.ID), lease.TTL.String(), lease.TTLLeft.String(), output.Decimal(lease.KeyCount))
				}
			}
			return nil
		})
	}
	return cmd
}

// callCommand returns a command that makes one call on a lease.
func callCommand(name, short string, act func(client.LeaseID) remote.Action) *cobra.Command {
	cmd := &cobra.Command{Use: name + " ID", Short: short, Args: param.Takes("ID")}
	r := remote.AddFlags(cmd).WithConsistency()
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		id, err := parseID(args[0])
		if err != nil {
			return err
		}
		return r.Call(act(id))
	}
	return cmd
}

func parseID(text string) (client.LeaseID, error) {
	id, err := param.ParseNumber(text, 1, math.MaxInt64)
	if err != nil {
		return 0, exit.Usagef("%q is not the id of a lease; give the number that `quorate lease grant` printed", text)
	}
	return client.LeaseID(id), nil
}

func renew(id client.LeaseID) remote.Action {
	return func(ctx context.Context, c *client.Client, out *output.Printer) error {
		lease, err := c.RenewLease(ctx, id)
		if err == nil {
			out.Result(leaseJSON(lease), "renewed for "+lease.TTL.String())
		}
		return err
	}
}

func revoke(id client.LeaseID) remote.Action {
	return func(ctx context.Context, c *client.Client, out *output.Printer) error {
		lease, err := c.RevokeLease(ctx, id)
		if err == nil {
			out.Result(leaseJSON(lease), "revoked; keys deleted: "+output.Decimal(lease.KeyCount))
		}
		return err
	}
}

func inspect(id client.LeaseID) remote.Action {
	return func(ctx context.Context, c *client.Client, out *output.Printer) error {
		lease, err := c.InspectLease(ctx, id)
		switch {
		case err != nil:
			return err
		case out.IsJSON:
			out.JSON(leaseJSON(lease))
			return nil
		}
		out.Row("lease", output.Decimal(lease.ID))
		out.Row("ttl", lease.TTL.String())
		out.Row("ttl-left", lease.TTLLeft.String())
		out.Row("key-count", output.Decimal(lease.KeyCount))
		for _, key := range lease.Keys {
			out.Row("key", key)
		}
		return nil
	}
}

func leaseJSON(lease client.LeaseResponse) jsonv1.Lease {
	converted := jsonv1.Lease{
		ID: int64(lease.ID), TTLMillis: lease.TTL.Milliseconds(), TTLLeftMillis: lease.TTLLeft.Milliseconds(),
		KeyCount: lease.KeyCount, Session: lease.Session,
	}
	for _, key := range lease.Keys {
		converted.Keys = append(converted.Keys, jsonv1.NewKey(key))
	}
	return converted
}
