package keys

import (
	"context"
	"strings"

	"github.com/spf13/cobra"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/output"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/param"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/remote"
)

// ExportCommand returns `quorate export`.
func ExportCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "export [PREFIX]",
		Short: "Print keys as JSON Lines",
		Long: `Print the keys with a prefix, or all keys: one JSON entry a line, in order, all from one
version. "quorate import" reads them back. --timeout bounds the wait for each page.

An export has the keys of one tenant, and no leases, tokens or settings. To save all of
those, use "quorate backup".`,
		Example: "  quorate export config/ >config.jsonl",
		Args:    param.Takes("[PREFIX]"),
	}
	r := remote.AddFlags(cmd).WithConsistency().WithStaleness()
	at := param.AddNumber(cmd, "at", 1, "print the keys as they were at this `version`")
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		list := listKeys(client.ListRequest{Keys: client.Prefix(strings.Join(args, "")), At: at.Get()}, r.Timeout)
		return r.Stream(func(ctx context.Context, c *client.Client, out *output.Printer) error {
			out.IsJSON = true
			return list(ctx, c, out)
		})
	}
	return cmd
}
