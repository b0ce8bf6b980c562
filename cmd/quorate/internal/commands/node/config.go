package node

import (
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/quorate-kv/quorate/cmd/quorate/internal/document"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/exit"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/input"
)

const (
	configFlag     = "config"
	maxConfigBytes = 64 << 10
)

// variableOf returns the name of the environment variable that stands for a flag.
func variableOf(flag string) string {
	return "QUORATE_" + strings.ToUpper(strings.ReplaceAll(flag, "-", "_"))
}

// completeFlags gives each flag that is not on the command line the value of its variable or,
// failing that, of its key in the file of --config. An empty variable counts as unset.
func completeFlags(cmd *cobra.Command) (err error) {
	flags := cmd.Flags()
	var keys []string
	flags.VisitAll(func(flag *pflag.Flag) {
		if flag.Hidden || flag.Name == "help" || err != nil {
			return
		}
		if flag.Name != configFlag {
			keys = append(keys, flag.Name)
		}
		if value := os.Getenv(variableOf(flag.Name)); value != "" {
			err = fallBack(flag, variableOf(flag.Name), value)
		}
	})
	if err != nil {
		return exit.Usagef("%w", err)
	}

	path := flags.Lookup(configFlag).Value.String()
	if path == "" {
		return nil
	}
	data, err := input.Read(cmd, path, maxConfigBytes)
	if err != nil {
		return err
	}
	if len(data) > maxConfigBytes {
		return exit.Usagef("%s is over the limit of %d KiB; check that it is the configuration", path, maxConfigBytes>>10)
	}
	if err := document.Settings(data, keys, func(key, value string) error { return fallBack(flags.Lookup(key), key, value) }); err != nil {
		return exit.Usagef("%s: %w", path, err)
	}
	return nil
}

// fallBack sets a flag, unless it has been set. source is what an error calls the value.
func fallBack(flag *pflag.Flag, source, value string) error {
	if flag.Changed {
		return nil
	}
	flag.Changed = true
	err := flag.Value.Set(value)
	if err == nil {
		return nil
	}
	if flag.Value.Type() == "bool" {
		err = errors.New("it must be true or false")
	}
	return fmt.Errorf("%s is %.40q; %w", source, value, err)
}
