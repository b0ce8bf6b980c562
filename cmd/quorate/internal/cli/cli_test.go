package cli

import (
	"strings"
	"testing"

	"github.com/spf13/cobra"

	"github.com/quorate-kv/quorate/cmd/quorate/internal/exit"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/param"
)

func TestACommandLineEndsInACodeAndAtMostOneLine(t *testing.T) {
	for _, c := range []struct {
		line string
		code int
		want string
	}{
		{"echo -5 --loud", exit.OK, "-5"},
		{"echo fail", exit.KeyNotFound, "quorate: as asked\n"},
		{"ecko a", exit.Usage, "quorate: unknown command \"ecko\"; try `quorate echo`\n"},
		{"echo", exit.Usage, "quorate: WORD is missing; see `quorate echo --help`\n"},
		{"echo a -loud", exit.Usage, "quorate: unknown shorthand flag: 'l' in -loud; try --loud\n"},
	} {
		echo := &cobra.Command{Use: "echo WORD", Args: param.Takes("WORD"), RunE: func(cmd *cobra.Command, args []string) error {
			if args[0] == "fail" {
				return exit.Errorf(exit.KeyNotFound, "as asked")
			}
			cmd.Print(args[0])
			return nil
		}}
		echo.Flags().Bool("loud", false, "")
		root := NewRoot("quorate", "", "v1")
		root.AddCommand(echo)

		var printed strings.Builder
		if code := Run(t.Context(), root, strings.Fields(c.line), nil, &printed, &printed); code != c.code || printed.String() != c.want {
			t.Errorf("%s: got %d and %q, want %d and %q", c.line, code, &printed, c.code, c.want)
		}
	}
}
