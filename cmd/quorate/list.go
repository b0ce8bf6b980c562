package main

import (
	"cmp"
	"context"
	"time"

	"github.com/spf13/cobra"

	"github.com/quorate-kv/quorate/client"
)

func newListCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "list [PREFIX]",
		Short: "List keys by prefix or range",
		Long: `List keys in order, all from one version: a line each, with key, version and value.

With no prefix and no range it lists every key. --timeout bounds the wait for each page.`,
		Example: `  quorate list services/
  quorate list services/ --delimiter /
  quorate list --start a --end n --keys-only
  quorate list jobs/ --reverse --limit 1`,
		Args: takes("[PREFIX]"),
	}
	r := newRemote(cmd).withConsistency().withStaleness()
	var req client.ListRequest
	flags := cmd.Flags()
	start := flags.String("start", "", "list from this `key`")
	end := flags.String("end", "", "list up to, but without, this `key`")
	countOnly := flags.Bool("count-only", false, "print only how many keys there are")
	flags.BoolVar(&req.KeysOnly, "keys-only", false, "print only the keys")
	flags.BoolVar(&req.Reverse, "reverse", false, "start from the last key")
	flags.StringVar(&req.Delimiter, "delimiter", "", "roll keys that have this `text` after the prefix up into folders")
	limit := addNumber(cmd, "limit", 1, "stop after this many keys and folders")
	at := addNumber(cmd, "at", 1, "list the keys as they were at this `version`")

	cmd.RunE = func(_ *cobra.Command, args []string) error {
		if err := cmp.Or(excludes(cmd, "count-only", "limit", "keys-only"), excludes(cmd, "delimiter", "start", "end")); err != nil {
			return err
		}
		req.Keys, req.Limit, req.At = client.Range(*start, *end), int(limit.get()), at.get()
		if len(args) > 0 {
			if *start != "" || *end != "" {
				return usagef("PREFIX and a range do not go together; keep the prefix, or --start and --end")
			}
			req.Keys = client.Prefix(args[0])
		}
		if *countOnly {
			return r.call(countKeys(req))
		}
		return r.stream(listKeys(req, r.timeout))
	}
	return cmd
}

func countKeys(req client.ListRequest) action {
	return func(ctx context.Context, c *client.Client, out *printer) error {
		res, err := c.Count(ctx, req)
		if err == nil {
			out.result(countResult{Count: res.Count, Session: res.Session}, decimal(res.Count))
		}
		return err
	}
}

func listKeys(req client.ListRequest, timeout time.Duration) action {
	return func(ctx context.Context, c *client.Client, out *printer) error {
		ctx, patience := withPatience(ctx, timeout)
		defer patience.release()
		needsHeader := !req.KeysOnly
		for page, err := range c.ListPages(ctx, req) {
			patience.pause() // a slow reader of the output is not the cluster's fault
			if err != nil {
				return err
			}
			if needsHeader && len(page.Items) > 0 {
				out.entryHeader()
				needsHeader = false
			}
			for _, item := range page.Items {
				printItem(out, item, req.KeysOnly)
			}
			if err := out.flush(); err != nil {
				return err
			}
			patience.restart()
		}
		return nil
	}
}

func printItem(out *printer, item client.ListItem, keysOnly bool) {
	switch {
	case out.isJSON:
		out.json(itemJSON(item, keysOnly))
	case keysOnly:
		out.row(item.Key)
	case item.Folder:
		out.row(item.Key, "-", "")
	default:
		out.entryRow(item.Entry)
	}
}
