package main

import (
	"strings"

	"github.com/spf13/cobra"
)

// newCompletionCommand replaces cobra's, which exits with 0 for a shell that it does not know.
func newCompletionCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "completion SHELL",
		Short: "Print the script with which a shell completes commands",
		Long:  "Print the script with which bash, zsh, fish or powershell completes commands and flags.",
		Example: `  source <(quorate completion bash)   # needs the package bash-completion
  quorate completion fish >~/.config/fish/completions/quorate.fish`,
		Args:      takes("SHELL"),
		ValidArgs: []string{"bash", "zsh", "fish", "powershell"},
		RunE: func(cmd *cobra.Command, args []string) error {
			switch root, out := cmd.Root(), cmd.OutOrStdout(); args[0] {
			case "bash":
				return root.GenBashCompletionV2(out, true)
			case "zsh":
				return root.GenZshCompletion(out)
			case "fish":
				return root.GenFishCompletion(out, true)
			case "powershell":
				return root.GenPowerShellCompletionWithDesc(out)
			}
			return usagef("unknown shell %q; choose one of %s", args[0], strings.Join(cmd.ValidArgs, ", "))
		},
	}
}

// completeFrom has a shell offer options as the value of a flag.
func completeFrom(cmd *cobra.Command, flag string, options ...string) {
	// This fails only for a flag that the command does not have.
	_ = cmd.RegisterFlagCompletionFunc(flag, cobra.FixedCompletions(options, cobra.ShellCompDirectiveNoFileComp))
}

// fileNames has a shell offer them, which it does not for a command that takes keys.
var fileNames = cobra.FixedCompletions(nil, cobra.ShellCompDirectiveDefault)

func completeFiles(cmd *cobra.Command, flag string) {
	_ = cmd.RegisterFlagCompletionFunc(flag, fileNames) // as above
}
