package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/dump"
)

// The values of --leased.
const leasedSkip, leasedPermanent = "skip", "permanent"

func newImportCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "import FILE",
		Short: "Write the keys of an export from Quorate, etcd or Consul",
		Long: `Write the keys in a file (- is standard input), over any that exist. It is the output of
"quorate export", "etcdctl get --prefix -w json" or "consul kv export".

The whole file is checked before anything is written. Keys get new versions, keep their meta
and flags, and start their TTLs afresh. Keys that had a lease, such as locks, are left out.
--timeout bounds the wait for each batch of keys.`,
		Example: `  quorate import config.jsonl --dry-run
  etcdctl get "" --prefix -w json | quorate import -`,
		Args:              takes("FILE"),
		ValidArgsFunction: fileNames,
	}
	r := newRemote(cmd).withTimeout(operatorTimeout)
	var leased string
	addChoice(cmd, &leased, "leased", "", "`action` for keys that had a lease", leasedSkip, leasedPermanent)
	dryRun := cmd.Flags().Bool("dry-run", false, "check the file, and write nothing")
	emptyValues := cmd.Flags().Bool("empty-values", false, "take a file from etcd in which no key has a value")
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		file, err := openRereadable(cmd, args[0])
		if err != nil {
			return err
		}
		defer file.close()
		im, out := &importer{file: file, skipsLeased: leased == leasedSkip, emptyValues: *emptyValues, timeout: r.timeout}, r.printer()
		if err := im.check(out); err != nil {
			return err
		}
		if *dryRun {
			out.result(im.planned, "would import "+countedKeys(im.planned.Keys))
			return out.flush()
		}
		return r.stream(im.write)
	}
	return cmd
}

// importer reads a file twice: to check it, and to write it.
type importer struct {
	file        rereadable
	skipsLeased bool
	emptyValues bool
	timeout     time.Duration // for each batch
	planned     importResult
}

func (im *importer) read(visit func(dump.Entry) error) (dump.Summary, error) {
	return dump.Read(io.NewSectionReader(im.file, 0, im.file.Size()), visit)
}

func (im *importer) skips(e dump.Entry) bool { return e.Leased && im.skipsLeased }

// check counts the keys, and says what will become of the odd ones.
func (im *importer) check(out *printer) error {
	var leased int64
	progress := newProgress(out)
	summary, err := im.read(func(e dump.Entry) error {
		if e.Leased {
			leased++
		}
		if im.skips(e) {
			im.planned.Skipped++
		} else {
			im.planned.Keys++
		}
		progress.notef("checked %d keys", im.planned.Keys)
		return nil
	})
	switch {
	case err != nil:
		return usagef("nothing was imported: %w", err)
	case summary.Valueless && !im.emptyValues:
		return usagef("nothing was imported: no key has a value, as after `etcdctl get --keys-only`; leave that flag out, or pass --empty-values")
	case im.planned.Skipped > 0:
		out.notef("leaving out %s that had a lease, which nobody holds here; --leased permanent keeps such keys for good", countedKeys(leased))
	case leased > 0:
		out.notef("making %s that had a lease permanent", countedKeys(leased))
	case im.planned.Keys == 0:
		out.notef("the file has no keys; if it should, look for an error from the command that wrote it")
	}
	if summary.Partial {
		out.notef("etcd had more keys than it wrote to this file; to get them all, leave out its --limit")
	}
	if summary.WideFlags > 0 {
		out.notef("the flags of %s need more than 32 bits, and go into meta[0] instead", countedKeys(summary.WideFlags))
	}
	return nil
}

func (im *importer) write(ctx context.Context, c *client.Client, out *printer) error {
	loader, progress := dump.NewLoader(c, im.timeout), newProgress(out)
	_, err := im.read(func(e dump.Entry) error {
		if im.skips(e) {
			return nil
		}
		progress.notef("imported %d of %d keys", loader.Written(), im.planned.Keys)
		return loader.Add(ctx, e)
	})
	if err == nil {
		err = loader.Flush(ctx)
	}
	if err != nil {
		return im.stopped(loader, err)
	}
	out.result(importResult{Keys: loader.Written(), Skipped: im.planned.Skipped}, "imported "+countedKeys(loader.Written()))
	return nil
}

// stopped adds to an error how far the import came.
func (im *importer) stopped(loader *dump.Loader, err error) error {
	inDoubt := errors.Is(err, client.ErrOutcomeUnknown)
	if loader.Written() == 0 && !inDoubt {
		return fmt.Errorf("nothing was imported: %w", err)
	}
	extent, pending := fmt.Sprintf("imported the first %d of %s", loader.Written(), countedKeys(im.planned.Keys)), loader.Pending()
	if len(pending) > 0 {
		extent += fmt.Sprintf(", up to but without %.80q on line %d", pending[0].Key, pending[0].Line)
	}
	if inDoubt {
		extent += fmt.Sprintf(", and perhaps the next %d", len(pending))
	}
	return advise(fmt.Errorf("%s: %w", extent, err), "to finish, import the same file again")
}
