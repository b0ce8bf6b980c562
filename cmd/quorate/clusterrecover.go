package main

import (
	"bufio"
	"cmp"
	"errors"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/quorate-kv/quorate/server"
)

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
