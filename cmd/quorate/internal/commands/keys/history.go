package keys

import (
	"cmp"
	"context"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/exit"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/output"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/param"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/remote"
)

// changeTime is how times are printed, in full so that `revert --to` can take one.
const changeTime = "2006-01-02T15:04:05.000000Z07:00"

// HistoryCommand returns `quorate history`.
func HistoryCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "history KEY",
		Short: "Show what happened to a key or a prefix, when, and by whom",
		Long: `Print the changes that are still in history, oldest first: a line each, with type (put,
delete or expire), key, version, time, credential and value.

The credential is a token's name, or admin. An expiry has none, and nor has a change from
before feature level 1. To undo a change, revert to the version before it.`,
		Example: `  quorate history config/db
  quorate history config/ --prefix --since 120`,
		Args: param.Takes("KEY"),
	}
	r := remote.AddFlags(cmd).WithConsistency().WithStaleness()
	prefix := cmd.Flags().Bool("prefix", false, "show every key that starts with KEY")
	since := param.AddNumber(cmd, "since", 0, "show only the changes after this `version`")
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		req := client.HistoryRequest{Keys: client.Key(args[0]), Since: since.Get()}
		if *prefix {
			req.Keys = client.Prefix(args[0])
		} else if args[0] == "" {
			return exit.Usagef("the key is empty; give a key, or add --prefix for every key")
		}
		return r.Stream(func(ctx context.Context, c *client.Client, out *output.Printer) error {
			printed, err := printHistory(ctx, c, out, req, r.Timeout)
			if err == nil && printed == 0 && !*prefix && strings.HasSuffix(args[0], "/") {
				out.Notef("history has no change to the key %q; add --prefix for the keys under it", args[0])
			} else if err == nil && printed == 0 {
				out.Notef("history has no such change; how far back it reaches is a setting of `quorate cluster set`")
			}
			return err
		})
	}
	return cmd
}

func printHistory(ctx context.Context, c *client.Client, out *output.Printer, req client.HistoryRequest, timeout time.Duration) (printed int, _ error) {
	ctx, idle := remote.WithIdleTimeout(ctx, timeout)
	defer idle.Stop()
	for change, err := range c.History(ctx, req) {
		if idle.Pause(); err != nil {
			return printed, err
		}
		if printed++; printed == 1 {
			out.Header("TYPE", "KEY", "VERSION", "TIME", "BY", "VALUE")
		}
		if out.IsJSON {
			event := eventJSON(change.Event)
			event.Time, event.By = change.Time.UTC(), change.By
			out.JSON(event)
		} else {
			out.Row(change.Type.String(), change.Key, output.Decimal(change.Version), change.Time.UTC().Format(changeTime), cmp.Or(change.By, "-"), string(change.Value))
		}
		idle.Restart()
	}
	return printed, nil
}
