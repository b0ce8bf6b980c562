package keys

import (
	"cmp"
	"context"
	"time"

	"github.com/spf13/cobra"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/exit"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/output"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/param"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/remote"
	"github.com/quorate-kv/quorate/proto/quorate/jsonv1"
)

// ListCommand returns `quorate list`.
func ListCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "list [PREFIX]",
		Short: "List keys by prefix or range",
		Long: `List keys in order, all from one version: a line each, with key, version and value.

With no prefix and no range it lists every key. --timeout bounds the wait for each page.`,
		Example: `  quorate list services/
  quorate list services/ --delimiter /
  quorate list --start a --end n --keys-only
  quorate list jobs/ --reverse --limit 1`,
		Args: param.Takes("[PREFIX]"),
	}
	r := remote.AddFlags(cmd).WithConsistency().WithStaleness()
	var req client.ListRequest
	flags := cmd.Flags()
	start := flags.String("start", "", "list from this `key`")
	end := flags.String("end", "", "list up to, but without, this `key`")
	countOnly := flags.Bool("count-only", false, "print only how many keys there are")
	flags.BoolVar(&req.KeysOnly, "keys-only", false, "print only the keys")
	flags.BoolVar(&req.Reverse, "reverse", false, "start from the last key")
	flags.StringVar(&req.Delimiter, "delimiter", "", "roll keys that have this `text` after the prefix up into folders")
	limit := param.AddNumber(cmd, "limit", 1, "stop after this many keys and folders")
	at := param.AddNumber(cmd, "at", 1, "list the keys as they were at this `version`")

	cmd.RunE = func(_ *cobra.Command, args []string) error {
		if err := cmp.Or(param.Excludes(cmd, "count-only", "limit", "keys-only"), param.Excludes(cmd, "delimiter", "start", "end")); err != nil {
			return err
		}
		req.Keys, req.Limit, req.At = client.Range(*start, *end), int(limit.Get()), at.Get()
		if len(args) > 0 {
			if *start != "" || *end != "" {
				return exit.Usagef("PREFIX and a range do not go together; keep the prefix, or --start and --end")
			}
			req.Keys = client.Prefix(args[0])
		}
		if *countOnly {
			return r.Call(countKeys(req))
		}
		return r.Stream(listKeys(req, r.Timeout))
	}
	return cmd
}

func countKeys(req client.ListRequest) remote.Action {
	return func(ctx context.Context, c *client.Client, out *output.Printer) error {
		res, err := c.Count(ctx, req)
		if err == nil {
			out.Result(countResult{Count: res.Count, Session: res.Session}, output.Decimal(res.Count))
		}
		return err
	}
}

func listKeys(req client.ListRequest, timeout time.Duration) remote.Action {
	return func(ctx context.Context, c *client.Client, out *output.Printer) error {
		_, err := printListing(ctx, c, out, req, timeout)
		return err
	}
}

// printListing returns how many items it has printed.
func printListing(ctx context.Context, c *client.Client, out *output.Printer, req client.ListRequest, timeout time.Duration) (listed int64, _ error) {
	ctx, idle := remote.WithIdleTimeout(ctx, timeout)
	defer idle.Stop()
	needsHeader := !req.KeysOnly
	for page, err := range c.ListPages(ctx, req) {
		idle.Pause() // a slow reader of the output is not the cluster's fault
		if err != nil {
			return listed, err
		}
		listed += int64(len(page.Items))
		if needsHeader && len(page.Items) > 0 {
			out.EntryHeader()
			needsHeader = false
		}
		for _, item := range page.Items {
			printItem(out, item, req.KeysOnly)
		}
		if err := out.Flush(); err != nil {
			return listed, err
		}
		idle.Restart()
	}
	return listed, nil
}

func printItem(out *output.Printer, item client.ListItem, keysOnly bool) {
	switch {
	case out.IsJSON:
		out.JSON(itemJSON(item, keysOnly))
	case keysOnly:
		out.Row(item.Key)
	case item.Folder:
		out.Row(item.Key, "-", "")
	default:
		out.EntryRow(item.Entry)
	}
}

func itemJSON(item client.ListItem, keysOnly bool) jsonv1.Entry {
	switch {
	case item.Folder:
		return jsonv1.Entry{Key: jsonv1.NewKey(item.Key), Folder: true}
	case keysOnly:
		return output.BareEntryJSON(item.Entry)
	}
	return output.EntryJSON(item.Entry)
}

// countResult is the size of a listing.
type countResult struct {
	Count   int64  `json:"count"`
	Session string `json:"session,omitzero"`
}
