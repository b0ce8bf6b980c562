package main

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/spf13/cobra"
)

// takes accepts the named arguments. As in a usage line, "[NAME]" is optional and
// "NAME..." may repeat.
func takes(names ...string) cobra.PositionalArgs {
	return func(_ *cobra.Command, args []string) error {
		if len(args) < len(names) && !strings.HasPrefix(names[len(args)], "[") {
			return fmt.Errorf("%s is missing", strings.TrimSuffix(names[len(args)], "..."))
		}
		repeats := len(names) > 0 && strings.HasSuffix(names[len(names)-1], "...")
		if len(args) > len(names) && !repeats {
			return fmt.Errorf("unexpected argument %q", args[len(names)])
		}
		return nil
	}
}

// oneOf accepts at most one of the named flags.
func oneOf(cmd *cobra.Command, names ...string) error {
	given := slices.DeleteFunc(slices.Clone(names), func(name string) bool { return !cmd.Flags().Changed(name) })
	if len(given) > 1 {
		return usagef("--%s and --%s do not go together; keep one", given[0], given[1])
	}
	return nil
}

// excludes refuses the flag name together with any of the others.
func excludes(cmd *cobra.Command, name string, others ...string) error {
	for _, other := range others {
		if err := oneOf(cmd, name, other); err != nil {
			return err
		}
	}
	return nil
}

var negativeNumber = regexp.MustCompile(`^-\.?[0-9]`)

// protectNegatives moves the arguments behind a "--" if one is a negative number,
// which cobra would take for a flag.
func protectNegatives(root *cobra.Command, args []string) []string {
	args = append([]string{}, args...) // given nil, cobra reads os.Args
	cmd, rest, err := root.Find(args)
	if err != nil || cmd == root {
		return args
	}
	var flags, values, quoted []string
	for i := 0; i < len(rest); i++ {
		switch arg := rest[i]; {
		case arg == "--":
			quoted, i = rest[i+1:], len(rest)
		case len(arg) < 2 || arg[0] != '-' || negativeNumber.MatchString(arg):
			values = append(values, arg)
		case !needsValue(cmd, arg):
			flags = append(flags, arg)
		case i+1 == len(rest): // the "--" must not become its value
			return slices.Concat(commandWords(cmd), flags, []string{arg})
		default:
			flags = append(flags, arg, rest[i+1])
			i++
		}
	}
	if !slices.ContainsFunc(values, negativeNumber.MatchString) {
		return args
	}
	return slices.Concat(commandWords(cmd), flags, []string{"--"}, values, quoted)
}

func commandWords(cmd *cobra.Command) []string { return strings.Fields(cmd.CommandPath())[1:] }

// needsValue reports whether arg is a flag whose value is the next argument.
func needsValue(cmd *cobra.Command, arg string) bool {
	flag := cmd.Flag(strings.TrimPrefix(arg, "--"))
	if len(arg) == 2 {
		flag = cmd.Flags().ShorthandLookup(arg[1:])
	}
	return flag != nil && flag.NoOptDefVal == ""
}
