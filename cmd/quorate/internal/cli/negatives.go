package cli

import (
	"regexp"
	"slices"
	"strings"

	"github.com/spf13/cobra"
)

var negativeNumber = regexp.MustCompile(`^-\.?[0-9]`)

// IsNegativeNumber reports whether an argument looks like a negative number.
func IsNegativeNumber(arg string) bool { return negativeNumber.MatchString(arg) }

// ProtectNegatives moves the arguments behind a "--" if one is a negative number,
// which cobra would take for a flag.
func ProtectNegatives(root *cobra.Command, args []string) []string {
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
		case len(arg) < 2 || arg[0] != '-' || IsNegativeNumber(arg):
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
	if !slices.ContainsFunc(values, IsNegativeNumber) {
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
