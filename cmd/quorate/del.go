package main

import (
	"context"
	"strings"

	"github.com/spf13/cobra"

	"github.com/quorate-kv/quorate/client"
)

func newDelCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "del KEY",
		Short: "Delete a key, or all keys with a prefix",
		Long: `Delete a key, or in one step all keys with a prefix, and print the version of the delete.

It exits with 3 if the key does not exist. A prefix without keys is no error.`,
		Example: `  quorate del greeting
  quorate del counter --version 7
  quorate del sessions/ --prefix --with-previous`,
		Args: takes("KEY"),
	}
	r := newRemote(cmd).withConsistency()
	version := addNumber(cmd, "version", 1, "delete only if the key has this `version`")
	prefix := cmd.Flags().Bool("prefix", false, "delete every key that starts with KEY")
	all := cmd.Flags().Bool("all", false, "confirm that an empty prefix is meant, which deletes every key")
	previous := cmd.Flags().Bool("with-previous", false, "print the deleted entries in place of the version")
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		key := args[0]
		req := client.DeleteRequest{Keys: client.Key(key), ComparedVersion: version.get(), WithPrevious: *previous}
		switch everything := *prefix && key == ""; {
		case *prefix && version.value != nil:
			return oneOf(cmd, "prefix", "version")
		case everything && !*all: // most likely an unset shell variable
			return usagef("an empty prefix would delete every key; add --all if you mean that")
		case *all && !everything:
			return usagef(`--all only confirms an empty prefix; leave it out, or run del "" --prefix --all`)
		case *prefix:
			req.Keys = client.Prefix(key)
		}
		return r.call(func(ctx context.Context, c *client.Client, out *printer) error {
			res, err := c.DeleteWith(ctx, req)
			if err == nil && res.Deleted == 0 && !*prefix {
				err = keyNotFound(key, res.Header)
				if strings.HasSuffix(key, "/") {
					err = advise(err, "add --prefix to delete the keys under it")
				}
			}
			if err != nil {
				return out.refusal(err)
			}
			if *prefix && !out.isJSON {
				out.notef("keys deleted: %d", res.Deleted)
			}
			printDeleted(out, res)
			return nil
		})
	}
	return cmd
}

func printDeleted(out *printer, res client.DeleteResponse) {
	write := successJSON(res.ClusterVersion, res.Header)
	write.Deleted, write.Previous = &res.Deleted, entriesJSON(res.Previous)
	if res.Deleted == 0 {
		write.Version = 0 // the cluster's version is that of another write
	}
	switch {
	case out.isJSON:
		out.json(write)
	case len(res.Previous) > 0:
		out.entryHeader()
		for _, e := range res.Previous {
			out.entryRow(e)
		}
	case res.Deleted > 0:
		out.row(decimal(write.Version))
	}
}
