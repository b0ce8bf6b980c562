package backup

import (
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/quorate-kv/quorate/cmd/quorate/internal/input"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/output"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/param"
	"github.com/quorate-kv/quorate/server"
)

func verifyCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "verify FILE",
		Short: "Check that a backup can be restored",
		Long: `Check a backup's checksum, load all of it into memory as a restore would, and say what it
holds. - is standard input. It contacts no node.`,
		Example:           "  quorate backup verify monday.backup",
		Args:              param.Takes("FILE"),
		ValidArgsFunction: param.FileNames,
	}
	output.AddFlag(cmd)
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		file, err := input.OpenRereadable(cmd, args[0])
		if err != nil {
			return err
		}
		defer file.Close()
		state, err := server.Restore(file, file.Size(), "")
		if err != nil {
			return err
		}
		out, taken := output.New(cmd), state.Time.UTC()
		out.Result(verifyResult{backupResult{ClusterID: state.ClusterID, Version: state.Version, Keys: state.Keys, SizeBytes: file.Size()}, taken},
			fmt.Sprintf("the backup is whole: %s of cluster %s, at version %d, as of %s", output.CountedKeys(state.Keys), state.ClusterID, state.Version, taken.Format(time.RFC3339)))
		return out.Flush()
	}
	return cmd
}

type verifyResult struct {
	backupResult
	Time time.Time `json:"time"`
}
