package main

import (
	"context"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/quorate-kv/quorate/client"
)

func newGetCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "get KEY",
		Short: "Read a key",
		Long: `Print a key's value, byte for byte, with a newline added only on a terminal.

With -o json it prints the whole entry, which has the version. It exits with 3 if the
key does not exist.`,
		Example: `  quorate get greeting
  quorate get greeting -o json
  quorate get greeting --at 7`,
		Args: takes("KEY"),
	}
	r := newRemote(cmd).withConsistency().withStaleness()
	at := addNumber(cmd, "at", 1, "read the key as it was at this `version`")
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		return r.call(func(ctx context.Context, c *client.Client, out *printer) error {
			got, err := c.GetAt(ctx, args[0], at.get())
			switch {
			case err != nil:
				return err
			case !got.Found && at.value != nil:
				return advise(fmt.Errorf("%w: %q did not exist at version %d", client.ErrKeyNotFound, args[0], at.get()), "try another version")
			case !got.Found && strings.HasSuffix(args[0], "/"):
				return advise(keyNotFound(args[0], got.Header), "`quorate list` shows the keys under a prefix")
			case !got.Found:
				return keyNotFound(args[0], got.Header)
			case out.isJSON:
				out.json(getResult{Entry: entryJSON(got.Entry), Session: got.Session})
			default:
				out.value(got.Value)
			}
			return nil
		})
	}
	return cmd
}

// keyNotFound is for the calls to which an absent key is no error.
func keyNotFound(key string, header client.Header) error {
	return &client.ConditionNotMetError{Key: key, Current: client.GetResponse{Header: header}}
}
