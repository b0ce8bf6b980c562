package keys

import (
	"context"
	"errors"

	"github.com/spf13/cobra"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/exit"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/input"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/output"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/param"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/remote"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// PutCommand returns `quorate put`.
func PutCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "put KEY [VALUE]",
		Short: "Write a key",
		Long:  "Write a key, and print its new version. Unless a flag says when it ends, the key is permanent.",
		Example: `  quorate put greeting hello
  quorate put sessions/ada --file session.json --ttl 30m
  quorate put owner me --if-absent`,
		Args: param.Takes("KEY", "[VALUE]"),
	}
	w := newWriteFlags(cmd)
	ifAbsent := cmd.Flags().Bool("if-absent", false, "write only if the key does not exist")
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		req, err := w.request(args)
		if err != nil {
			return err
		}
		if *ifAbsent {
			return w.cas(req, 0)
		}
		return w.Call(func(ctx context.Context, c *client.Client, out *output.Printer) error {
			res, err := c.PutWith(ctx, req)
			return printWrite(out, res.Version, res.Header, err)
		})
	}
	return cmd
}

// CasCommand returns `quorate cas`.
func CasCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "cas KEY [VALUE] --version N",
		Short: "Write a key if it has a given version",
		Long: `Write a key if it has a given version, and print its new version.

It exits with 4 if the key has another version, and with 3 if it does not exist.
Unless a flag says when it ends, the key becomes permanent.`,
		Example: `  quorate cas counter 11 --version 7
  quorate cas sessions/ada --file session.json --version 9 --last-ttl`,
		Args: param.Takes("KEY", "[VALUE]"),
	}
	w := newWriteFlags(cmd)
	version := param.AddNumber(cmd, "version", 0, "the `version` that the key must have; 0 means that it must not exist (required)")
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		if version.Value == nil {
			return exit.Usagef("--version is missing; give the version that `quorate get KEY -o json` shows, or 0 to create the key")
		}
		req, err := w.request(args)
		if err != nil {
			return err
		}
		return w.cas(req, version.Get())
	}
	return cmd
}

// writeFlags is what put and cas share.
type writeFlags struct {
	*remote.Flags
	cmd      *cobra.Command
	file     *string
	lifetime *lifetimeFlags
}

func newWriteFlags(cmd *cobra.Command) writeFlags {
	w := writeFlags{Flags: remote.AddFlags(cmd).WithConsistency(), cmd: cmd}
	w.file = cmd.Flags().String("file", "", "take the value's exact bytes from a `file`; - is standard input")
	param.CompleteFiles(cmd, "file")
	w.lifetime = newLifetimeFlags(cmd, "the key").withCarryOver()
	return w
}

func (w writeFlags) request(args []string) (client.PutRequest, error) {
	l := w.lifetime
	if err := l.check(); err != nil {
		return client.PutRequest{}, err
	}
	value, err := w.value(args[1:])
	return client.PutRequest{
		Key: args[0], Value: value, TTL: l.ttl, Lease: l.leaseID(), LastTTL: l.lastTTL, KeepDeadline: l.keepDeadline,
	}, err
}

// value returns the argument after the key, or what --file has.
func (w writeFlags) value(afterKey []string) ([]byte, error) {
	switch fromFile := w.cmd.Flags().Changed("file"); {
	case fromFile && len(afterKey) > 0:
		return nil, exit.Usagef("VALUE and --file do not go together; keep one")
	case len(afterKey) > 0:
		return []byte(afterKey[0]), nil
	case !fromFile:
		return nil, exit.Usagef("VALUE is missing; give it after the key, or use --file (- is standard input)")
	}
	value, err := input.Read(w.cmd, *w.file, pb.MaxValueBytes)
	if len(value) > pb.MaxValueBytes {
		return nil, exit.Usagef("the value is over the limit of %d bytes (%d MiB); split it, or store a reference to it", pb.MaxValueBytes, pb.MaxValueBytes>>20)
	}
	return value, err
}

func (w writeFlags) cas(req client.PutRequest, version int64) error {
	return w.Call(func(ctx context.Context, c *client.Client, out *output.Printer) error {
		res, err := c.Cas(ctx, client.CasRequest{
			Key: req.Key, Value: req.Value, ComparedVersion: version,
			TTL: req.TTL, Lease: req.Lease, LastTTL: req.LastTTL, KeepDeadline: req.KeepDeadline,
		})
		if version == 0 && errors.Is(err, client.ErrVersionMismatch) {
			err = exit.Advise(err, "it exists already, so choose another key, or replace it with `quorate cas` and that version")
		}
		return printWrite(out, res.Version, res.Header, err)
	})
}
