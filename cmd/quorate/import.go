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
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// importBatchBytes is how much data closes a batch. With one more entry, and what is
// around each, that is still well within a request.
const importBatchBytes = 1 << 20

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
	r := newPatientRemote(cmd)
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

// importer reads a file twice, to check it and to write it, and holds one batch at a time.
type importer struct {
	file        rereadable
	skipsLeased bool
	emptyValues bool
	timeout     time.Duration // for each batch
	planned     importResult

	batch      []dump.Entry
	batchBytes int
	written    int64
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
	progress := newProgress(out)
	_, err := im.read(func(e dump.Entry) error {
		if im.skips(e) {
			return nil
		}
		im.batch, im.batchBytes = append(im.batch, e), im.batchBytes+len(e.Key)+len(e.Value)
		if len(im.batch) < pb.MaxTxnItems && im.batchBytes < importBatchBytes {
			return nil
		}
		progress.notef("imported %d of %d keys", im.written, im.planned.Keys)
		return im.commit(ctx, c)
	})
	if err == nil && len(im.batch) > 0 {
		err = im.commit(ctx, c)
	}
	if err != nil {
		return im.stopped(err)
	}
	out.result(importResult{Keys: im.written, Skipped: im.planned.Skipped}, "imported "+countedKeys(im.written))
	return nil
}

func (im *importer) commit(ctx context.Context, c *client.Client) error {
	ctx, cancel := context.WithTimeout(ctx, im.timeout)
	defer cancel()
	txn := c.NewTransaction()
	for _, e := range im.batch {
		txn.Then(client.OpPutWith(e.PutRequest))
	}
	if _, err := txn.Commit(ctx); err != nil {
		return err
	}
	im.written += int64(len(im.batch))
	im.batch, im.batchBytes = im.batch[:0], 0
	return nil
}

// stopped adds to an error how far the import came.
func (im *importer) stopped(err error) error {
	inDoubt := errors.Is(err, client.ErrOutcomeUnknown)
	if im.written == 0 && !inDoubt {
		return fmt.Errorf("nothing was imported: %w", err)
	}
	extent := fmt.Sprintf("imported the first %d of %s", im.written, countedKeys(im.planned.Keys))
	if len(im.batch) > 0 {
		extent += fmt.Sprintf(", up to but without %.80q on line %d", im.batch[0].Key, im.batch[0].Line)
	}
	if inDoubt {
		extent += fmt.Sprintf(", and perhaps the next %d", len(im.batch))
	}
	return advise(fmt.Errorf("%s: %w", extent, err), "to finish, import the same file again")
}
