package keys

import (
	"context"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/exit"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/output"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/param"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/remote"
	"github.com/quorate-kv/quorate/proto/quorate/jsonv1"
)

// GetCommand returns `quorate get`.
func GetCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "get KEY",
		Short: "Read a key",
		Long: `Print a key's value, byte for byte, with a newline added only on a terminal.

With -o json it prints the whole entry, which has the version. It exits with 3 if the
key does not exist.`,
		Example: `  quorate get greeting
  quorate get greeting -o json
  quorate get greeting --at 7`,
		Args: param.Takes("KEY"),
	}
	r := remote.AddFlags(cmd).WithConsistency().WithStaleness()
	at := param.AddNumber(cmd, "at", 1, "read the key as it was at this `version`")
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		return r.Call(func(ctx context.Context, c *client.Client, out *output.Printer) error {
			got, err := c.GetAt(ctx, args[0], at.Get())
			switch {
			case err != nil:
				return err
			case !got.Found && at.Value != nil:
				return exit.Advise(fmt.Errorf("%w: %q did not exist at version %d", client.ErrKeyNotFound, args[0], at.Get()), "try another version")
			case !got.Found && strings.HasSuffix(args[0], "/"):
				return exit.Advise(keyNotFound(args[0], got.Header), "`quorate list` shows the keys under a prefix")
			case !got.Found:
				return keyNotFound(args[0], got.Header)
			case out.IsJSON:
				out.JSON(getResult{Entry: output.EntryJSON(got.Entry), Session: got.Session})
			default:
				out.Value(got.Value)
			}
			return nil
		})
	}
	return cmd
}

// getResult is the answer to a get.
type getResult struct {
	jsonv1.Entry
	Session string `json:"session,omitzero"`
}
