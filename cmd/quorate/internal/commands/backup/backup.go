package backup

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/bytesize"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/exit"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/output"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/param"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/remote"
	"github.com/quorate-kv/quorate/internal/atomicfile"
	"github.com/quorate-kv/quorate/internal/backupspec"
)

// SaveCommand returns `quorate backup`.
func SaveCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "backup FILE",
		Short: "Save the whole cluster to a file",
		Long: `Save keys, leases, tokens and settings as of one version, while writes go on.

FILE appears only once the backup is whole, verified and on disk. It replaces only an empty
file or a backup, and only its owner can read it. - is standard output. --timeout bounds the
wait for each piece.`,
		Example: `  quorate backup monday.backup
  quorate backup - | gzip >monday.backup.gz`,
		Args:              param.Takes("FILE"),
		ValidArgsFunction: param.FileNames,
	}
	cmd.AddCommand(verifyCommand())
	r := remote.AddClusterFlags(cmd).WithTimeout(remote.OperatorTimeout)
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		return r.Stream(backUp(args[0], r.Timeout))
	}
	return cmd
}

func backUp(path string, timeout time.Duration) remote.Action {
	return func(ctx context.Context, c *client.Client, out *output.Printer) error {
		var summary client.BackupSummary
		receive := func(w io.Writer) (err error) {
			ctx, idle := remote.WithIdleTimeout(ctx, timeout)
			defer idle.Stop()
			d := &download{to: w, idle: idle, progress: output.NewProgress(out)}
			summary, err = c.Backup(ctx, d, client.BackupRequest{OnStart: func(s client.BackupSummary) { d.size = s.SizeBytes }})
			return err
		}
		var err error
		switch {
		case path != "-":
			err = saveBackup(path, receive)
		case out.IsTerminal:
			err = exit.Usagef("a backup is not for a terminal; name a file, or redirect the output")
		default:
			err = receive(out)
			err = cmp.Or(err, out.Flush())
		}
		if err != nil {
			return err
		}
		text := fmt.Sprintf("saved %s of cluster %s, at version %d (%s)", output.CountedKeys(summary.Keys), summary.ClusterID, summary.Version, bytesize.Rough(summary.SizeBytes))
		if path == "-" {
			out.Notef("%s", text)
		} else {
			out.Result(backupResult{ClusterID: summary.ClusterID, Version: summary.Version, Keys: summary.Keys, SizeBytes: summary.SizeBytes}, text)
		}
		return nil
	}
}

// download passes a backup on, and reports how far it has come.
type download struct {
	to         io.Writer
	idle       remote.IdleTimer
	progress   *output.Progress
	done, size int64
}

func (d *download) Write(p []byte) (int, error) {
	d.idle.Pause() // a slow disk or reader is not the cluster's fault
	defer d.idle.Restart()
	n, err := d.to.Write(p)
	if err != nil {
		return n, unwritable(err)
	}
	d.done += int64(n)
	d.progress.Notef("received %s of %s", bytesize.Rough(d.done), bytesize.Rough(d.size))
	return n, nil
}

func unwritable(cause error) error {
	return fmt.Errorf("cannot write the backup: %w; choose a place that you can write, and that has room", cause)
}

// saveBackup gives path all that receive writes, or leaves it as it was.
func saveBackup(path string, receive func(io.Writer) error) error {
	if err := checkReplaceable(path); err != nil {
		return err
	}
	draft, err := atomicfile.Create(path, ".quorate-backup-*.partial")
	if errors.Is(err, atomicfile.ErrNotRegular) {
		return exit.Usagef("%w; name one, or - for standard output", err)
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

// checkReplaceable refuses a file that holds anything but a backup.
func checkReplaceable(path string) error {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() || info.Size() == 0 {
		return nil // the attempt to write it says what is wrong
	}
	file, err := os.Open(path)
	if err != nil {
		return unwritable(err)
	}
	defer io.Closer(file).Close()
	if head, _ := io.ReadAll(io.LimitReader(file, int64(len(backupspec.Magic)))); string(head) != backupspec.Magic {
		return exit.Usagef("%q exists, and is not a backup; name another file, or delete that one", path)
	}
	return nil
}

// backupResult says what a backup holds, and how long it is.
type backupResult struct {
	ClusterID string `json:"cluster_id"`
	Version   int64  `json:"version"`
	Keys      int64  `json:"keys"`
	SizeBytes int64  `json:"size_bytes"`
}
