package lease

import (
	"context"
	"errors"
	"time"

	"github.com/spf13/cobra"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/exit"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/output"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/param"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/remote"
	"github.com/quorate-kv/quorate/internal/notify"
)

// renewalsPerTTL leaves most of a TTL for riding out an election.
const renewalsPerTTL = 4

func keepAliveCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "keep-alive ID",
		Short: "Renew a lease until interrupted",
		Long: `Renew a lease until interrupted, and then leave it to expire.

It exits with 1 if the lease has ended, and with 5 or 6 if the cluster does not renew it
within its TTL. --timeout bounds only the first renewal.`,
		Args: param.Takes("ID"),
	}
	r := remote.AddFlags(cmd)
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		id, err := parseID(args[0])
		if err != nil {
			return err
		}
		return r.Stream(func(ctx context.Context, c *client.Client, out *output.Printer) error {
			err := keepAlive(ctx, c, out, id, r.Timeout)
			switch {
			case errors.Is(ctx.Err(), context.Canceled): // an interrupt is how it ends
				return nil
			case errors.Is(err, client.ErrUnavailable), errors.Is(err, client.ErrOutcomeUnknown):
				return exit.Advise(err, "the lease may have expired, so check it with `quorate lease inspect` when the cluster answers")
			}
			return err
		})
	}
	return cmd
}

// keepAlive returns why it stopped. It prints only the first renewal.
func keepAlive(ctx context.Context, c *client.Client, out *output.Printer, id client.LeaseID, timeout time.Duration) error {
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
			out.Result(leaseJSON(lease), "renewing every "+(lease.TTL/renewalsPerTTL).String())
			if err := out.Flush(); err != nil {
				return err
			}
		}
		// The lease lasts no longer than its TTL from the answer, so until then it is worth trying.
		deadline = time.Now().Add(lease.TTL)
		if !notify.Sleep(ctx, lease.TTL/renewalsPerTTL-time.Since(sent), nil) {
			return ctx.Err()
		}
	}
}
