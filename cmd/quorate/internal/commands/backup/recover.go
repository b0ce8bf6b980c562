package backup

import (
	"cmp"

	"github.com/spf13/cobra"

	"github.com/quorate-kv/quorate/cmd/quorate/internal/input"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/output"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/param"
	"github.com/quorate-kv/quorate/server"
)

// RecoverCommand returns `quorate cluster recover`.
func RecoverCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "recover --data-dir DIR",
		Short: "Make a new cluster from one survivor, when the quorum is gone for good",
		Long: `Make a stopped node the only member of a new cluster, with all the data that it has.

This is the last resort: writes that never reached this node are lost. It first says what
the node has, and asks. Answer no on each survivor to find the one whose log goes furthest.`,
		Example: "  quorate cluster recover --data-dir /var/lib/quorate",
		Args:    param.Takes(),
	}
	o := newFoundOptions(cmd, "the survivor's data `directory`")
	yes := cmd.Flags().Bool("yes", false, "do not ask")
	cmd.RunE = func(*cobra.Command, []string) error {
		if err := o.check(); err != nil {
			return err
		}
		state, err := server.Recover(o.dataDir)
		if err != nil {
			return err
		}
		out := output.New(cmd)
		describeState(out, "this node", state)
		describeLog(out, state)
		if !*yes {
			err = input.Confirm(cmd, "Leave the other members behind, and start a new cluster from this?")
		}
		if err == nil {
			err = o.found(out, state)
		}
		return cmp.Or(err, state.Close())
	}
	return cmd
}

func describeLog(out *output.Printer, state *server.Rebirth) {
	out.Notef("its log ends at term %d, index %d; of several survivors, choose the highest term, and then the highest index", state.Term, state.Index)
	if state.Doubtful > 0 {
		out.Notef("%s at the end of its log may never have been committed, and will take effect all the same", output.Counted(state.Doubtful, "entry", "entries"))
	}
	switch {
	case state.Lost > 0:
		out.Notef("%s at the end of its log will be lost too: %v", output.Counted(state.Lost, "entry", "entries"), state.Damage)
	case state.Damage != nil:
		out.Notef("%v; every entry that could still be found is kept, but later ones may be lost without a trace", state.Damage)
	}
}
