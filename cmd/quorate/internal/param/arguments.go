package param

import (
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/quorate-kv/quorate/cmd/quorate/internal/exit"
)

// Takes accepts the named arguments. As in a usage line, "[NAME]" is optional and
// "NAME..." may repeat.
func Takes(names ...string) cobra.PositionalArgs {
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

// OneOf accepts at most one of the named flags.
func OneOf(cmd *cobra.Command, names ...string) error {
	given := slices.DeleteFunc(slices.Clone(names), func(name string) bool { return !cmd.Flags().Changed(name) })
	if len(given) > 1 {
		return exit.Usagef("--%s and --%s do not go together; keep one", given[0], given[1])
	}
	return nil
}

// Excludes refuses the flag name together with any of the others.
func Excludes(cmd *cobra.Command, name string, others ...string) error {
	for _, other := range others {
		if err := OneOf(cmd, name, other); err != nil {
			return err
		}
	}
	return nil
}
