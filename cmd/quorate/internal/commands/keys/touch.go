package keys

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/output"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/param"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/remote"
)

// TouchCommand returns `quorate touch`.
func TouchCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "touch KEY",
		Short: "Restart a key's TTL, or change when it ends",
		Long: `Restart a key's TTL, or change when it ends, and print its version.

The key keeps its value and version, and watchers hear nothing. It exits with 3 if the
key does not exist.`,
		Example: `  quorate touch sessions/ada
  quorate touch sessions/ada --ttl 1h`,
		Args: param.Takes("KEY"),
	}
	r := remote.AddFlags(cmd).WithConsistency()
	l := newLifetimeFlags(cmd, "the key")
	cmd.Flags().BoolVar(&l.permanent, "permanent", false, "take away the key's TTL or lease")
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		if err := l.check(); err != nil {
			return err
		}
		return r.Call(func(ctx context.Context, c *client.Client, out *output.Printer) error {
			res, err := c.TouchWith(ctx, client.TouchRequest{Key: args[0], TTL: l.ttl, Lease: l.leaseID(), Permanent: l.permanent})
			return printWrite(out, res.Version, res.Header, err)
		})
	}
	return cmd
}
