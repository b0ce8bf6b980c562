package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/atomicfile"
)

func newBackupCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "backup FILE",
		Short: "Save the whole cluster to a file",
		Long: `Save keys, leases, tokens and settings as of one version, while writes go on.

FILE appears, or is replaced, only once the backup is whole, verified and on disk. Only its
owner can read it. - is standard output. --timeout bounds the wait for each piece.`,
		Example: `  quorate backup monday.backup
  quorate backup - | gzip >monday.backup.gz`,
		Args:              takes("FILE"),
		ValidArgsFunction: fileNames,
	}
	r := newRemote(cmd).withTimeout(operatorTimeout)
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		return r.stream(backUp(args[0], r.timeout))
	}
	return cmd
}

func backUp(path string, timeout time.Duration) action {
	return func(ctx context.Context, c *client.Client, out *printer) error {
		var summary client.BackupSummary
		receive := func(w io.Writer) (err error) {
			ctx, patience := withPatience(ctx, timeout)
			defer patience.release()
			d := &download{to: w, patience: patience, progress: newProgress(out)}
			summary, err = c.Backup(ctx, d, client.BackupRequest{OnStart: func(s client.BackupSummary) { d.size = s.SizeBytes }})
			return err
		}
		var err error
		switch {
		case path != "-":
			err = saveBackup(path, receive)
		case out.terminal:
			err = usagef("a backup is not for a terminal; name a file, or redirect the output")
		default:
			err = receive(out.stdout)
			err = cmp.Or(err, out.flush())
		}
		if err != nil {
			return err
		}
		text := fmt.Sprintf("saved %s of cluster %s, at version %d (%s)", countedKeys(summary.Keys), summary.ClusterID, summary.Version, roughSize(summary.SizeBytes))
		if path == "-" {
			out.notef("%s", text)
		} else {
			out.result(backupResult{ClusterID: summary.ClusterID, Version: summary.Version, Keys: summary.Keys, SizeBytes: summary.SizeBytes}, text)
		}
		return nil
	}
}

// download passes a backup on, and reports how far it has come.
type download struct {
	to         io.Writer
	patience   patience
	progress   *progress
	done, size int64
}

func (d *download) Write(p []byte) (int, error) {
	d.patience.pause() // a slow disk or reader is not the cluster's fault
	defer d.patience.restart()
	n, err := d.to.Write(p)
	if err != nil {
		return n, unwritable(err)
	}
	d.done += int64(n)
	d.progress.notef("received %s of %s", roughSize(d.done), roughSize(d.size))
	return n, nil
}

func unwritable(cause error) error {
	return fmt.Errorf("cannot write the backup: %w; choose a place that you can write, and that has room", cause)
}

// saveBackup gives path all that receive writes, or leaves it as it was.
func saveBackup(path string, receive func(io.Writer) error) error {
	draft, err := atomicfile.Create(path, ".quorate-backup-*.partial")
	if errors.Is(err, atomicfile.ErrNotRegular) {
		return usagef("%w; name one, or - for standard output", err)
	} else if err != nil {
		return unwritable(err)
	}
	if err := receive(draft); err != nil {
		return errors.Join(err, draft.Discard())
	}
	switch err := draft.Commit(); {
	case errors.Is(err, atomicfile.ErrNotDurable):
		return fmt.Errorf("the backup is %w; check the disk", err)
	case err != nil:
		return unwritable(err)
	}
	return nil
}
