package main

import (
	"errors"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// The help lists commands in the order in which they are added, which is that of their use.
func init() { cobra.EnableCommandSorting = false }

func newRootCommand() *cobra.Command {
	root := newGroup("quorate", "A strongly consistent key-value service for coordinating microservices")
	root.Example = `  quorate dev                          # a whole cluster on this machine
  quorate put greeting hello           # prints the key's version, such as 1
  quorate cas greeting hi --version 1  # writes only if that is still its version
  quorate get greeting`
	root.SilenceErrors, root.SilenceUsage = true, true

	addSection(root, "Keys",
		newPutCommand(),
		newGetCommand(),
		newCasCommand(),
		newDelCommand(),
		newTouchCommand(),
		newAddCommand(),
		newListCommand(),
	)
	addSection(root, "Coordination",
		newWatchCommand(),
		newTxnCommand(),
		newLeaseCommand(),
		newLockCommand(),
		newElectCommand(),
	)
	addSection(root, "Clusters",
		newDevCommand(),
		newServeCommand(),
		newClusterCommand(),
		newStatsCommand(),
		newHealthCommand(),
		newCheckCommand(),
		newBenchCommand(),
	)
	addSection(root, "Data",
		newBackupCommand(),
		newRestoreCommand(),
		newExportCommand(),
		newImportCommand(),
	)
	addSection(root, "Access",
		newCertsCommand(),
		newTokenCommand(),
	)
	help := newHelpCommand()
	addSection(root, "This program",
		newVersionCommand(),
		newCompletionCommand(),
		help,
	)
	root.SetHelpCommand(help)
	root.SetHelpFunc(printHelp)
	root.Version = thisBuild().String()
	root.SetVersionTemplate("{{.Version}}\n")
	return root
}

// addSection adds commands under a heading of the help.
func addSection(root *cobra.Command, title string, commands ...*cobra.Command) {
	root.AddGroup(&cobra.Group{ID: title, Title: title})
	for _, cmd := range commands {
		cmd.GroupID = title
		root.AddCommand(cmd)
	}
}

// newGroup returns a command that only holds others. Left to itself, cobra would
// answer a misspelt one with the help, and exit with 0.
func newGroup(name, short string, commands ...*cobra.Command) *cobra.Command {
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
		return suggestFlag(cmd, err)
	})
	group.AddCommand(commands...)
	return group
}

// otherNames are what people type out of habit. By its letters, set is nearest to del.
var otherNames = map[string]string{"set": "put", "delete": "del", "rm": "del", "ls": "list", "incr": "add", "status": "cluster status"}

func unknownCommand(group *cobra.Command, name string) error {
	if ours := otherNames[name]; ours != "" && !group.HasParent() {
		return usagef("unknown command %q; try `%s %s`", name, group.CommandPath(), ours)
	}
	if near := group.SuggestionsFor(name); len(near) > 0 {
		return usagef("unknown command %q; try `%s %s`", name, group.CommandPath(), near[0])
	}
	return usagef("unknown command %q; see `%s --help`", name, group.CommandPath())
}

// suggestFlag adds what to type, if err is about a flag that people bring from other tools.
func suggestFlag(cmd *cobra.Command, err error) error {
	unknown, ok := errors.AsType[*pflag.NotExistError](err)
	if !ok {
		return err
	}
	switch name := unknown.GetSpecifiedName(); {
	case name == "json" && cmd.Flag("output") != nil:
		return usagef("%w; try -o json", err)
	case name == "endpoint" && cmd.Flag("endpoints") != nil:
		return usagef("%w; try --endpoints", err)
	case name == "prefix" && (cmd.CommandPath() == "quorate get" || cmd.CommandPath() == "quorate list"):
		return usagef("%w; try `quorate list PREFIX`", err)
	}
	return err
}
