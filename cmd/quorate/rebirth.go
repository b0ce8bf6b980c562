package main

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/quorate-kv/quorate/server"
)

// rebirthOptions is what `restore` and `cluster recover` share: each makes a data
// directory that of a new cluster of one node.
type rebirthOptions struct {
	dataDir, format string
	minVersion      *number
}

func newRebirthOptions(cmd *cobra.Command, dataDirUsage string) *rebirthOptions {
	o := new(rebirthOptions)
	cmd.Flags().StringVar(&o.dataDir, "data-dir", "", dataDirUsage+" (required)")
	completeFiles(cmd, "data-dir")
	o.minVersion = addNumber(cmd, "min-version", 1, "least `version` to go on from, if this machine's clock may be behind the old cluster's")
	addFormat(cmd, &o.format)
	return o
}

func (o *rebirthOptions) check() error {
	switch {
	case o.dataDir == "":
		return usagef("--data-dir is missing; name the node's data directory")
	case o.minVersion.get() > server.MaxMinVersion:
		return usagef("--min-version is over the limit of %d; give the highest version that the old cluster can have reached", server.MaxMinVersion)
	}
	return nil
}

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

func newClusterRecoverCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "recover --data-dir DIR",
		Short: "Make a new cluster from one survivor, when the quorum is gone for good",
		Long: `Make a stopped node the only member of a new cluster, with all the data that it has.

This is the last resort: writes that never reached this node are lost. It first says what
the node has, and asks. Answer no on each survivor to find the one whose log goes furthest.`,
		Example: "  quorate cluster recover --data-dir /var/lib/quorate",
		Args:    takes(),
	}
	o := newRebirthOptions(cmd, "the survivor's data `directory`")
	yes := cmd.Flags().Bool("yes", false, "do not ask")
	cmd.RunE = func(*cobra.Command, []string) error {
		if err := o.check(); err != nil {
			return err
		}
		state, err := server.Recover(o.dataDir)
		if err != nil {
			return err
		}
		out := newPrinter(cmd, o.format)
		describeState(out, "this node", state)
		describeLog(out, state)
		if *yes || confirmed(out, cmd.InOrStdin()) {
			err = o.found(out, state)
		} else {
			err = errors.New("nothing was changed; to go ahead, answer yes or pass --yes")
		}
		return cmp.Or(err, state.Close())
	}
	return cmd
}

func describeState(out *printer, holder string, state *server.Rebirth) {
	out.notef("%s has %s of cluster %s, at version %d, as of %s",
		holder, countedKeys(state.Keys), state.ClusterID, state.Version, state.Time.UTC().Format("2006-01-02 15:04:05.000 UTC"))
	out.notef("whatever that cluster did later is lost, even if it was acknowledged")
}

func describeLog(out *printer, state *server.Rebirth) {
	out.notef("its log ends at term %d, index %d; of several survivors, choose the highest term, and then the highest index", state.Term, state.Index)
	if state.Doubtful > 0 {
		out.notef("%s at the end of its log may never have been committed, and will take effect all the same", counted(state.Doubtful, "entry", "entries"))
	}
	if state.Damage != nil {
		out.notef("%s at the end of its log will be lost too: %v", counted(state.Lost, "entry", "entries"), state.Damage)
	}
}

func confirmed(out *printer, answers io.Reader) bool {
	out.notef("Leave the other members behind, and start a new cluster from this? It cannot be undone. Type yes or no:")
	lines := bufio.NewScanner(answers)
	return lines.Scan() && strings.EqualFold(strings.TrimSpace(lines.Text()), "yes")
}

// found writes the data directory, and says what is left to do.
func (o *rebirthOptions) found(out *printer, state *server.Rebirth) error {
	cluster, version, err := state.Found(o.minVersion.get())
	if err != nil {
		return err
	}
	out.result(rebirthResult{
		ClusterID: cluster, Version: version, Keys: state.Keys, Tokens: append([]string{}, state.Tokens...),
		FromClusterID: state.ClusterID, FromVersion: state.Version, FromTime: state.Time.UTC(),
	}, fmt.Sprintf("new cluster %s, at version %d", cluster, version))
	err = out.flush()

	if state.Leases > 0 {
		out.notef("%s from before cannot be renewed, and will run out", counted(state.Leases, "lease", "leases"))
	}
	if len(state.Tokens) > 0 {
		out.notef("these tokens are valid again, even if revoked since: %s; end any with `quorate token revoke NAME`", strings.Join(state.Tokens, ", "))
	}
	out.notef("to put it in service: first stop every node of the old cluster, so that no client can still write to it")
	out.notef("then run `quorate serve --data-dir %s` here, with this node's usual flags", o.dataDir)
	out.notef("then start each other node on an empty data directory, and run `quorate cluster add ADDR --endpoints THIS_NODE` for it")
	return err
}
