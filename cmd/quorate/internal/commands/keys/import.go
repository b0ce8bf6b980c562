package keys

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/dump"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/exit"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/input"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/output"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/param"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/remote"
)

// The values of --leased.
const leasedSkip, leasedPermanent = "skip", "permanent"

// ImportCommand returns `quorate import`.
func ImportCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "import [FILE]",
		Short: "Write the keys of an export from Quorate, etcd or Consul, or of a running etcd",
		Long: `Write the keys in a file (- is standard input), over any that exist. It is the output of
"quorate export", "etcdctl get --prefix -w json" or "consul kv export".

The whole file is checked before anything is written. Keys get new versions, keep their meta
and flags, and start their TTLs afresh. Keys that had a lease, such as locks, are left out.
--timeout bounds the wait for each batch of keys.

With --from-etcd it copies one revision of a running etcd instead, which only an admin can do.
It moves the cluster's version above that revision, so that no program sees revisions go back,
and compacts the history before the copy. Stop the programs that write to etcd first.`,
		Example: `  quorate import config.jsonl --dry-run
  etcdctl get "" --prefix -w json | quorate import -
  quorate import --from-etcd 127.0.0.1:2379`,
		ValidArgsFunction: param.FileNames,
	}
	r := remote.AddFlags(cmd).WithTimeout(remote.OperatorTimeout)
	var leased string
	param.AddChoice(cmd, &leased, "leased", "", "`action` for keys that had a lease", leasedSkip, leasedPermanent)
	dryRun := cmd.Flags().Bool("dry-run", false, "check the keys, and write nothing")
	emptyValues := cmd.Flags().Bool("empty-values", false, "take a file from etcd in which no key has a value")
	etcd := addEtcdFlags(cmd)
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		im := &importer{skipsLeased: leased == leasedSkip, emptyValues: *emptyValues, dryRun: *dryRun, timeout: r.Timeout}
		switch {
		case etcd.given() && len(args) > 0:
			return exit.Usagef("FILE and --from-etcd do not go together; keep one")
		case etcd.given():
			return im.fromEtcd(cmd, r, etcd)
		case etcd.hasCredentials():
			return exit.Usagef("the flags that start with --etcd need --from-etcd")
		}
		return im.fromFile(cmd, r, args[0])
	}
	cmd.Args = func(_ *cobra.Command, args []string) error {
		if etcd.given() {
			return nil
		}
		return param.Takes("FILE")(cmd, args)
	}
	return cmd
}

// importer reads its source twice: to check it, and to write it.
type importer struct {
	read        func(context.Context, func(dump.Entry) error) (dump.Summary, error)
	isFile      bool
	skipsLeased bool
	emptyValues bool
	dryRun      bool
	timeout     time.Duration // for each batch
	planned     importResult
}

func (im *importer) fromFile(cmd *cobra.Command, r *remote.Flags, path string) error {
	file, err := input.OpenRereadable(cmd, path)
	if err != nil {
		return err
	}
	defer file.Close()
	im.isFile, im.read = true, func(_ context.Context, visit func(dump.Entry) error) (dump.Summary, error) {
		return dump.Read(io.NewSectionReader(file, 0, file.Size()), visit)
	}
	return im.run(cmd, r, im.write)
}

func (im *importer) run(cmd *cobra.Command, r *remote.Flags, write remote.Action) error {
	out := output.New(cmd)
	if err := im.check(cmd.Context(), out); err != nil {
		return err
	}
	if im.dryRun {
		out.Result(im.planned, "would import "+output.CountedKeys(im.planned.Keys))
		return out.Flush()
	}
	return r.Stream(write)
}

func (im *importer) skips(e dump.Entry) bool { return e.Leased && im.skipsLeased }

// check counts the keys, and says what will become of the odd ones.
func (im *importer) check(ctx context.Context, out *output.Printer) error {
	var leased int64
	progress := output.NewProgress(out)
	summary, err := im.read(ctx, func(e dump.Entry) error {
		if e.Leased {
			leased++
		}
		if im.skips(e) {
			im.planned.Skipped++
		} else {
			im.planned.Keys++
		}
		progress.Notef("checked %d keys", im.planned.Keys)
		return nil
	})
	switch {
	case err != nil && !im.isFile:
		return fmt.Errorf("nothing was imported: %w", err)
	case err != nil:
		return exit.Usagef("nothing was imported: %w", err)
	case summary.Valueless && !im.emptyValues:
		return exit.Usagef("nothing was imported: no key has a value, as after `etcdctl get --keys-only`; leave that flag out, or pass --empty-values")
	case im.planned.Skipped > 0:
		out.Notef("leaving out %s that had a lease, which nobody holds here; --leased permanent keeps such keys for good", output.CountedKeys(leased))
	case leased > 0:
		out.Notef("making %s that had a lease permanent", output.CountedKeys(leased))
	case im.planned.Keys == 0 && im.isFile:
		out.Notef("warning: the file has no keys; if it should not be empty, look for an error from the command that wrote it")
	}
	if summary.AssumedConsul {
		out.Notef("a list is read as Consul's export, so its values are decoded from base64")
	}
	if summary.Partial {
		out.Notef("etcd had more keys than it wrote to this file; to get them all, leave out its --limit")
	}
	if summary.WideFlags > 0 {
		out.Notef("the flags of %s need more than 32 bits, and go into meta[0] instead", output.CountedKeys(summary.WideFlags))
	}
	return nil
}

func (im *importer) write(ctx context.Context, c *client.Client, out *output.Printer) error {
	written, err := im.load(ctx, c, out)
	if err == nil {
		out.Result(importResult{Keys: written, Skipped: im.planned.Skipped}, "imported "+output.CountedKeys(written))
	}
	return err
}

func (im *importer) load(ctx context.Context, c *client.Client, out *output.Printer) (written int64, err error) {
	loader, progress := dump.NewLoader(c, im.timeout), output.NewProgress(out)
	_, err = im.read(ctx, func(e dump.Entry) error {
		if im.skips(e) {
			return nil
		}
		progress.Notef("imported %d of %d keys", loader.Written(), im.planned.Keys)
		return loader.Add(ctx, e)
	})
	if err == nil {
		err = loader.Flush(ctx)
	}
	if err != nil {
		return 0, im.stopped(loader, err)
	}
	return loader.Written(), nil
}

// stopped adds to an error how far the import came.
func (im *importer) stopped(loader *dump.Loader, err error) error {
	inDoubt := errors.Is(err, client.ErrOutcomeUnknown)
	if loader.Written() == 0 && !inDoubt {
		return fmt.Errorf("nothing was imported: %w", err)
	}
	extent, pending := fmt.Sprintf("imported the first %d of %s", loader.Written(), output.CountedKeys(im.planned.Keys)), loader.Pending()
	if len(pending) > 0 {
		extent += fmt.Sprintf(", up to but without %.80q", pending[0].Key)
		if im.isFile {
			extent += fmt.Sprintf(" on line %d", pending[0].Line)
		}
	}
	if inDoubt {
		extent += fmt.Sprintf(", and perhaps the next %d", len(pending))
	}
	advice := "to finish, run the same import again"
	if im.isFile {
		advice = "to finish, import the same file again"
	}
	return exit.Advise(fmt.Errorf("%s: %w", extent, err), advice)
}

// importResult counts the keys that an import wrote and left out, or would have in a dry run.
type importResult struct {
	Keys    int64 `json:"keys"`
	Skipped int64 `json:"skipped"`
	// Revision is that of a running etcd.
	Revision int64 `json:"revision,omitzero"`
}
