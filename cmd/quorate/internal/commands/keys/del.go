package keys

import (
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

// DelCommand returns `quorate del`.
func DelCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "del KEY",
		Short: "Delete a key, or all keys with a prefix",
		Long: `Delete a key, or in one step all keys with a prefix, and print the version of the delete.

It exits with 3 if the key does not exist. A prefix without keys is no error.`,
		Example: `  quorate del greeting
  quorate del counter --version 7
  quorate del sessions/ --prefix --dry-run
  quorate del sessions/ --prefix --with-previous`,
		Args: param.Takes("KEY"),
	}
	r := remote.AddFlags(cmd).WithConsistency()
	version := param.AddNumber(cmd, "version", 1, "delete only if the key has this `version`")
	prefix := cmd.Flags().Bool("prefix", false, "delete every key that starts with KEY")
	all := cmd.Flags().Bool("all", false, "confirm that an empty prefix is meant, which deletes every key")
	previous := cmd.Flags().Bool("with-previous", false, "print the deleted entries in place of the version")
	dryRun := cmd.Flags().Bool("dry-run", false, "with --prefix, print the keys that would be deleted, and delete nothing")
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		key := args[0]
		req := client.DeleteRequest{Keys: client.Key(key), ComparedVersion: version.Get(), WithPrevious: *previous}
		switch everything := *prefix && key == ""; {
		case *prefix && version.Value != nil:
			return param.OneOf(cmd, "prefix", "version")
		case everything && !*all: // most likely an unset shell variable
			return exit.Usagef("an empty prefix would delete every key; add --all if you mean that")
		case *all && !everything:
			return exit.Usagef(`--all only confirms an empty prefix; leave it out, or run del "" --prefix --all`)
		case *dryRun && !*prefix:
			return exit.Usagef("--dry-run is for a prefix; add --prefix, or see the key with `quorate get`")
		case *dryRun:
			return r.Stream(previewDelete(client.ListRequest{Keys: client.Prefix(key), KeysOnly: !*previous}, r.Timeout))
		case *prefix:
			req.Keys = client.Prefix(key)
		}
		return r.Call(func(ctx context.Context, c *client.Client, out *output.Printer) error {
			res, err := c.DeleteWith(ctx, req)
			if err == nil && res.Deleted == 0 && !*prefix {
				err = keyNotFound(key, res.Header)
				if strings.HasSuffix(key, "/") {
					err = exit.Advise(err, "add --prefix to delete the keys under it")
				}
			}
			if err != nil {
				return printRefusal(out, err)
			}
			if *prefix && !out.IsJSON {
				out.Notef("keys deleted: %d", res.Deleted)
			}
			printDeleted(out, res)
			return nil
		})
	}
	return cmd
}

func previewDelete(req client.ListRequest, timeout time.Duration) remote.Action {
	return func(ctx context.Context, c *client.Client, out *output.Printer) error {
		listed, err := printListing(ctx, c, out, req, timeout)
		if err == nil {
			out.Notef("this was a dry run; it would delete %s", output.CountedKeys(listed))
		}
		return err
	}
}

func printDeleted(out *output.Printer, res client.DeleteResponse) {
	write := successJSON(res.ClusterVersion, res.Header)
	write.Deleted, write.Previous = &res.Deleted, output.EntriesJSON(res.Previous)
	if res.Deleted == 0 {
		write.Version = 0 // the cluster's version is that of another write
	}
	switch {
	case out.IsJSON:
		out.JSON(write)
	case len(res.Previous) > 0:
		out.EntryHeader()
		for _, e := range res.Previous {
			out.EntryRow(e)
		}
	case res.Deleted > 0:
		out.Row(output.Decimal(write.Version))
	}
}
