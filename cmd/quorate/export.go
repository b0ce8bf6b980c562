package main

import (
	"context"
	"strings"

	"github.com/spf13/cobra"

	"github.com/quorate-kv/quorate/client"
)

func newExportCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "export [PREFIX]",
		Short: "Print keys as JSON Lines",
		Long: `Print the keys with a prefix, or all keys: one JSON entry a line, in order, all from one
version. "quorate import" reads them back. --timeout bounds the wait for each page.

An export has no leases, tokens or settings. To save those too, use "quorate backup".`,
		Example: "  quorate export config/ >config.jsonl",
		Args:    takes("[PREFIX]"),
	}
	r := newRemote(cmd).withConsistency().withStaleness()
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		list := listKeys(client.ListRequest{Keys: client.Prefix(strings.Join(args, ""))}, r.timeout)
		return r.stream(func(ctx context.Context, c *client.Client, out *printer) error {
			out.isJSON = true
			return list(ctx, c, out)
		})
	}
	return cmd
}
