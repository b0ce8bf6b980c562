package cli

import (
	"cmp"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

const (
	helpColumns = 100
	// clientFlag annotates the flags that many commands have, so that the help can set them apart.
	clientFlag = "client"
)

// MarkClientFlags moves flags of cmd to the end of its help.
func MarkClientFlags(cmd *cobra.Command, names ...string) {
	for _, name := range names {
		cmd.Flag(name).Annotations = map[string][]string{clientFlag: nil}
	}
}

// HelpCommand replaces cobra's, which exits with 0 for a command that does not exist.
func HelpCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "help [COMMAND...]",
		Short: "Explain a command",
		RunE: func(cmd *cobra.Command, args []string) error {
			topic, rest, err := cmd.Root().Find(args)
			if err != nil {
				return err
			}
			if len(rest) > 0 && topic.HasSubCommands() {
				return unknownCommand(topic, rest[0])
			}
			return topic.Help()
		},
		ValidArgsFunction: func(cmd *cobra.Command, args []string, _ string) (names []string, _ cobra.ShellCompDirective) {
			if topic, _, err := cmd.Root().Find(args); err == nil {
				for _, sub := range visibleCommands(topic) {
					names = append(names, cobra.CompletionWithDesc(sub.Name(), sub.Short))
				}
			}
			return names, cobra.ShellCompDirectiveNoFileComp
		},
	}
}

func printHelp(cmd *cobra.Command, _ []string) {
	w := cmd.OutOrStdout()
	describe(w, cmd)
	if cmd.HasSubCommands() {
		listCommands(w, cmd)
	}
	own, shared := splitFlags(cmd)
	listFlags(w, "Flags:", own)
	listFlags(w, "Client flags:", shared)
}

// describe writes what a command does, how it is called, and its examples.
func describe(w io.Writer, cmd *cobra.Command) {
	fmt.Fprintf(w, "%s\n\nUsage:\n  %s\n", cmp.Or(cmd.Long, cmd.Short+"."), synopsis(cmd))
	if cmd.Example != "" {
		fmt.Fprintf(w, "\nExamples:\n%s\n", cmd.Example)
	}
}

func synopsis(cmd *cobra.Command) string {
	if cmd.HasSubCommands() {
		return cmd.CommandPath() + " COMMAND"
	}
	return cmd.Parent().CommandPath() + " " + cmd.Use
}

func listCommands(w io.Writer, group *cobra.Command) {
	heading := ""
	for _, sub := range visibleCommands(group) {
		if section := cmp.Or(sub.GroupID, "Commands"); section != heading {
			heading = section
			fmt.Fprintf(w, "\n%s:\n", heading)
		}
		fmt.Fprintf(w, "  %-*s  %s\n", sub.NamePadding(), sub.Name(), sub.Short)
	}
	fmt.Fprintf(w, "\n`%s COMMAND --help` explains a command.\n", group.CommandPath())
}

func visibleCommands(group *cobra.Command) (visible []*cobra.Command) {
	for _, sub := range group.Commands() {
		if !sub.Hidden {
			visible = append(visible, sub)
		}
	}
	return visible
}

// splitFlags tells a command's own flags from the client flags.
func splitFlags(cmd *cobra.Command) (own, shared *pflag.FlagSet) {
	own, shared = pflag.NewFlagSet("", pflag.ContinueOnError), pflag.NewFlagSet("", pflag.ContinueOnError)
	own.SortFlags, cmd.Flags().SortFlags = false, false
	cmd.Flags().VisitAll(func(flag *pflag.Flag) {
		if _, isShared := flag.Annotations[clientFlag]; isShared {
			shared.AddFlag(flag)
		} else if flag.Annotations[cobra.FlagSetByCobraAnnotation] == nil {
			own.AddFlag(flag)
		}
	})
	return own, shared
}

func listFlags(w io.Writer, heading string, flags *pflag.FlagSet) {
	if flags.HasAvailableFlags() {
		fmt.Fprintf(w, "\n%s\n%s\n", heading, strings.TrimRight(flags.FlagUsagesWrapped(helpColumns), "\n"))
	}
}
