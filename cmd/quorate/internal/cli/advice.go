package cli

import (
	"errors"
	"regexp"
	"slices"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/quorate-kv/quorate/cmd/quorate/internal/exit"
)

// otherNames are what people type out of habit. By its letters, set is nearest to del.
var otherNames = map[string]string{"set": "put", "delete": "del", "rm": "del", "ls": "list", "incr": "add", "status": "cluster status"}

func unknownCommand(group *cobra.Command, name string) error {
	if ours := otherNames[name]; ours != "" && !group.HasParent() {
		return exit.Usagef("unknown command %q; try `%s %s`", name, group.CommandPath(), ours)
	}
	if near := group.SuggestionsFor(name); len(near) > 0 {
		return exit.Usagef("unknown command %q; try `%s %s`", name, group.CommandPath(), near[0])
	}
	return exit.Usagef("unknown command %q; see `%s --help`", name, group.CommandPath())
}

// SuggestFlag adds what to type, if err is about a flag that people bring from other tools.
func SuggestFlag(cmd *cobra.Command, err error) error {
	unknown, ok := errors.AsType[*pflag.NotExistError](err)
	if !ok {
		return err
	}
	switch name, word := unknown.GetSpecifiedName(), unknown.GetSpecifiedShortnames(); {
	case cmd.Flag(word) != nil:
		return exit.Usagef("%w; try --%s", err, word)
	case name == "json" && cmd.Flag("output") != nil:
		return exit.Usagef("%w; try -o json", err)
	case name == "endpoint" && cmd.Flag("endpoints") != nil:
		return exit.Usagef("%w; try --endpoints", err)
	case (name == "endpoints" || name == "endpoint") && cmd.CommandPath() == "quorate health":
		return exit.Usagef("%w; this command asks one node, so try `quorate health ADDR`", err)
	case name == "prefix" && (cmd.CommandPath() == "quorate get" || cmd.CommandPath() == "quorate list"):
		return exit.Usagef("%w; try `quorate list PREFIX`", err)
	}
	return err
}

// explainRefusal adds what to do about a command line that cobra has refused.
func explainRefusal(cmd *cobra.Command, args []string, err error) error {
	if takesArguments.MatchString(cmd.Use) && mistakenForFlag(args, err) {
		return exit.Usagef("%w; if that is an argument, give the flags first and put -- before it; see `%s --help`", err, cmd.CommandPath())
	}
	return exit.Usagef("%w; see `%s --help`", err, cmd.CommandPath())
}

// takesArguments matches the usage line of a command that has any.
var takesArguments = regexp.MustCompile(`^\S+ \[?[A-Z]`)

// mistakenForFlag reports whether err may be about an argument that starts with a dash.
func mistakenForFlag(args []string, err error) bool {
	if bad, ok := errors.AsType[*pflag.InvalidValueError](err); ok { // as in -oops
		short := bad.GetFlag().Shorthand
		return short != "" && slices.Contains(args, "-"+short+bad.GetValue())
	}
	_, unknown := errors.AsType[*pflag.NotExistError](err)
	_, malformed := errors.AsType[*pflag.InvalidSyntaxError](err)
	return unknown || malformed
}
