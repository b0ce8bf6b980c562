package main

import (
	"cmp"

	"github.com/spf13/cobra"

	"github.com/quorate-kv/quorate/server"
)

func newRestoreCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "restore FILE --data-dir DIR",
		Short: "Make a new cluster from a backup",
		Long: `Verify a backup (- is standard input), and write it to a new data directory.

"quorate serve" on that directory is a cluster of one node with a new id. Restore on one
machine only, and bring in the others with "quorate cluster add".`,
		Example: "  quorate restore monday.backup --data-dir /var/lib/quorate",
		Args:    takes("FILE"),
	}
	o := newRebirthOptions(cmd, "`directory` for the new node, empty or absent")
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		if err := o.check(); err != nil {
			return err
		}
		file, err := openRereadable(cmd, args[0])
		if err != nil {
			return err
		}
		defer file.close()
		state, err := server.Restore(file, file.Size(), o.dataDir)
		if err != nil {
			return err
		}
		out := newPrinter(cmd, o.format)
		describeState(out, "the backup", state)
		err = o.found(out, state)
		return cmp.Or(err, state.Close())
	}
	return cmd
}
