package keys

import (
	"context"
	"math"

	"github.com/spf13/cobra"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/exit"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/output"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/param"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/remote"
)

// AddCommand returns `quorate add`.
func AddCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "add KEY [DELTA]",
		Short: "Add to a counter",
		Long: `Add DELTA, or 1, to a counter in one step, and print the sum. With -o json it also prints
the version of the write.

A counter is a signed 64-bit number stored as decimal text, and an absent key counts as 0.
A sum beyond --min or --max changes nothing, and exits with 4.`,
		Example: `  quorate add visits
  quorate add stock -3 --min 0
  quorate add requests/ada --max 100 --ttl 1m`,
		Args: param.Takes("KEY", "[DELTA]"),
	}
	r := remote.AddFlags(cmd).WithConsistency()
	l := newLifetimeFlags(cmd, "a counter that this creates")
	lowest := param.AddNumber(cmd, "min", math.MinInt64, "refuse a sum below this")
	highest := param.AddNumber(cmd, "max", math.MinInt64, "refuse a sum above this")
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		if err := l.check(); err != nil {
			return err
		}
		delta := int64(1)
		if len(args) > 1 {
			var err error
			if delta, err = param.ParseNumber(args[1], math.MinInt64, math.MaxInt64); err != nil {
				return exit.Usagef("DELTA is %q; %w", args[1], err)
			}
		}
		return r.Call(func(ctx context.Context, c *client.Client, out *output.Printer) error {
			res, err := c.AddWith(ctx, client.AddRequest{
				Key: args[0], Delta: delta, Min: lowest.Value, Max: highest.Value, TTL: l.ttl, Lease: l.leaseID(),
			})
			if err != nil {
				return err
			}
			write := successJSON(res.Version, res.Header)
			write.Sum = &res.Sum
			out.Result(write, output.Decimal(res.Sum))
			return nil
		})
	}
	return cmd
}
