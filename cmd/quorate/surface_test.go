package main

import (
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/quorate-kv/quorate/cmd/quorate/internal/exit"
	"github.com/quorate-kv/quorate/internal/repotest"
)

// The rest of the released surface is tested in internal/repotest.
func TestNoReleasedCommandFlagOrExitCodeIsGone(t *testing.T) {
	var now repotest.Surface
	addCommand(&now, newRootCommand())
	now.Add("exit %d done", exit.OK)
	now.Add("exit %d inconclusive", exit.Inconclusive)
	for _, class := range exit.Classes {
		reported := exit.Classify(class.Match)
		now.Add("exit %d %s", reported.Exit, reported.Code)
	}
	now.Check(t, repotest.CommandLine)
}

func addCommand(s *repotest.Surface, cmd *cobra.Command) {
	name := cmd.CommandPath()
	s.Add("command %s", name)
	for _, alias := range cmd.Aliases {
		s.Add("command %s alias %s", name, alias)
	}
	addFlag := func(flag *pflag.Flag) {
		if flag.Hidden {
			return
		}
		kind := "option"
		if flag.NoOptDefVal != "" {
			kind = "switch"
		}
		s.Add("flag %s --%s %s default=%s", name, flag.Name, kind, flag.DefValue)
		if flag.Shorthand != "" {
			s.Add("flag %s --%s short=%s", name, flag.Name, flag.Shorthand)
		}
	}
	cmd.LocalFlags().VisitAll(addFlag)
	cmd.InheritedFlags().VisitAll(addFlag)
	for _, sub := range cmd.Commands() {
		if !sub.Hidden {
			addCommand(s, sub)
		}
	}
}
