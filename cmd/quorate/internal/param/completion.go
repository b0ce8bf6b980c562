package param

import "github.com/spf13/cobra"

// CompleteFrom has a shell offer options as the value of a flag.
func CompleteFrom(cmd *cobra.Command, flag string, options ...string) {
	// This fails only for a flag that the command does not have.
	_ = cmd.RegisterFlagCompletionFunc(flag, cobra.FixedCompletions(options, cobra.ShellCompDirectiveNoFileComp))
}

// FileNames has a shell offer file names as arguments, which it does not for a command that takes keys.
var FileNames = cobra.FixedCompletions(nil, cobra.ShellCompDirectiveDefault)

// CompleteFiles has a shell offer file names as the value of a flag.
func CompleteFiles(cmd *cobra.Command, flag string) {
	_ = cmd.RegisterFlagCompletionFunc(flag, FileNames) // as above
}
