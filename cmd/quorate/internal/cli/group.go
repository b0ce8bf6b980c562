package cli

import "github.com/spf13/cobra"

// The help lists commands in the order in which they are added, which is that of their use.
func init() { cobra.EnableCommandSorting = false }

// NewRoot returns the top of a tree of commands. version is what --version prints.
func NewRoot(name, short, version string) *cobra.Command {
	root := NewGroup(name, short)
	root.SilenceErrors, root.SilenceUsage = true, true // Run reports errors
	root.SetHelpFunc(printHelp)
	root.Version = version
	root.SetVersionTemplate("{{.Version}}\n")
	return root
}

// AddSection adds commands under a heading of the help.
func AddSection(root *cobra.Command, title string, commands ...*cobra.Command) {
	root.AddGroup(&cobra.Group{ID: title, Title: title})
	for _, cmd := range commands {
		cmd.GroupID = title
		root.AddCommand(cmd)
	}
}

// NewGroup returns a command that only holds others. Left to itself, cobra would
// answer a misspelt one with the help, and exit with 0.
func NewGroup(name, short string, commands ...*cobra.Command) *cobra.Command {
	group := &cobra.Command{
		Use:   name,
		Short: short,
		Args:  cobra.ArbitraryArgs,
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) == 0 {
				return cmd.Help()
			}
			return unknownCommand(cmd, args[0])
		},
		SuggestionsMinimumDistance: 2,
	}
	group.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		if words := cmd.Flags().Args(); cmd == group && len(words) > 0 {
			return unknownCommand(cmd, words[0]) // the flag is not what is wrong
		}
		return SuggestFlag(cmd, err)
	})
	group.AddCommand(commands...)
	return group
}
