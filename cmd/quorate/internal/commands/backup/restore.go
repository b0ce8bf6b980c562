package backup

import (
	"cmp"

	"github.com/spf13/cobra"

	"github.com/quorate-kv/quorate/cmd/quorate/internal/input"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/output"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/param"
	"github.com/quorate-kv/quorate/raftstore"
	"github.com/quorate-kv/quorate/server"
)

// RestoreCommand returns `quorate restore`.
func RestoreCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "restore FILE --data-dir DIR",
		Short: "Make a new cluster from a backup",
		Long: `Verify a backup (- is standard input), and write it to a new data directory.

"quorate serve" on that directory is a cluster of one node with a new id. Restore on one
machine only, and bring in the others with "quorate cluster add".`,
		Example: "  quorate restore monday.backup --data-dir /var/lib/quorate",
		Args:    param.Takes("FILE"),
	}
	o := newFoundOptions(cmd, "`directory` for the new node, empty or absent")
	var logStore raftstore.LogStore
	param.AddLogStore(cmd, &logStore, "segment, if the backup is at feature level 1")
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		if err := o.check(); err != nil {
			return err
		}
		file, err := input.OpenRereadable(cmd, args[0])
		if err != nil {
			return err
		}
		defer file.Close()
		state, err := server.Restore(file, file.Size(), o.dataDir)
		if err != nil {
			return err
		}
		state.LogStore = cmp.Or(logStore, state.LogStore)
		out := output.New(cmd)
		describeState(out, "the backup", state)
		err = o.found(out, state)
		return cmp.Or(err, state.Close())
	}
	return cmd
}
