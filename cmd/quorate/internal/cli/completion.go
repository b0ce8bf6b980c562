package cli

import (
	"strings"

	"github.com/spf13/cobra"

	"github.com/quorate-kv/quorate/cmd/quorate/internal/exit"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/param"
)

// CompletionCommand replaces cobra's, which exits with 0 for a shell that it does not know.
func CompletionCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "completion SHELL",
		Short: "Print the script with which a shell completes commands",
		Long:  "Print the script with which bash, zsh, fish or powershell completes commands and flags.",
		Example: `  source <(quorate completion bash)   # needs the package bash-completion
  quorate completion fish >~/.config/fish/completions/quorate.fish`,
		Args:      param.Takes("SHELL"),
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
			return exit.Usagef("unknown shell %q; choose one of %s", args[0], strings.Join(cmd.ValidArgs, ", "))
		},
	}
}
