package param

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"
)

// choice is a flag with a fixed set of values.
type choice[S ~string] struct {
	value   *S
	options []string
}

// AddChoice adds a flag whose default is the first of its options.
func AddChoice(cmd *cobra.Command, value *string, name, shorthand, usage string, options ...string) {
	*value = options[0]
	cmd.Flags().VarP(choice[string]{value, options}, name, shorthand, usage+": "+strings.Join(options, ", "))
	CompleteFrom(cmd, name, options...)
}

// AddLogStore adds --log-store. Unless it is given, value stays empty, which means what byDefault says.
func AddLogStore[S ~string](cmd *cobra.Command, value *S, byDefault string) {
	options := []string{"segment", "bolt"}
	cmd.Flags().Var(choice[S]{value, options}, "log-store", "`store` for Raft's log: "+strings.Join(options, ", ")+" (default "+byDefault+")")
	CompleteFrom(cmd, "log-store", options...)
}

func (c choice[S]) Type() string   { return "string" }
func (c choice[S]) String() string { return string(*c.value) }

func (c choice[S]) Set(text string) error {
	if text = strings.ToLower(text); !slices.Contains(c.options, text) {
		return fmt.Errorf("it must be one of %s", strings.Join(c.options, ", "))
	}
	*c.value = S(text)
	return nil
}

// positiveDuration is a flag that refuses 0, which the client would read as "none".
type positiveDuration time.Duration

func (d *positiveDuration) Type() string { return "duration" }

func (d *positiveDuration) String() string {
	if *d == 0 {
		return "0"
	}
	return time.Duration(*d).String()
}

func (d *positiveDuration) Set(text string) error {
	parsed, err := ParseDuration(text)
	if err == nil {
		*d = positiveDuration(parsed)
	}
	return err
}

// ParseDuration reads a positive duration.
func ParseDuration(text string) (time.Duration, error) {
	if days, inDays := strings.CutSuffix(text, "d"); inDays {
		if n, err := strconv.ParseUint(days, 10, 16); err == nil && n > 0 {
			return 0, fmt.Errorf("the largest unit is the hour, so write %dh", n*24)
		}
	}
	parsed, err := time.ParseDuration(text)
	if err != nil || parsed <= 0 {
		return 0, errors.New("it must be a positive duration with a unit, such as 500ms, 30s or 24h")
	}
	return parsed, nil
}

// Number is a flag for a whole number that has no default.
type Number struct {
	Value *int64 // nil until it is given
	min   int64
}

// Type is what the help calls the value.
func (n *Number) Type() string { return "int" }

func (n *Number) String() string { return strconv.FormatInt(n.Get(), 10) }

// Get returns the number, or 0 if it was not given.
func (n *Number) Get() int64 {
	if n.Value == nil {
		return 0
	}
	return *n.Value
}

// Set reads the value from the command line.
func (n *Number) Set(text string) error {
	parsed, err := ParseNumber(text, n.min, math.MaxInt64)
	if err == nil {
		n.Value = &parsed
	}
	return err
}

// count is a flag for a whole number that has a default, and two bounds.
type count struct {
	value    *int
	min, max int
}

func (c count) Type() string   { return "int" }
func (c count) String() string { return strconv.Itoa(*c.value) }

func (c count) Set(text string) error {
	parsed, err := ParseNumber(text, int64(c.min), int64(c.max))
	if err == nil {
		*c.value = int(parsed)
	}
	return err
}

// ParseNumber reads a number from lowest to highest. Unlike pflag, it reads only decimal:
// the version 010 is not 8.
func ParseNumber(text string, lowest, highest int64) (int64, error) {
	parsed, err := strconv.ParseInt(text, 10, 64)
	switch {
	case err != nil:
		return 0, errors.New("it must be a whole number that fits in 64 bits")
	case parsed < lowest:
		return 0, fmt.Errorf("it must be at least %d", lowest)
	case parsed > highest:
		return 0, fmt.Errorf("it must be at most %d", highest)
	}
	return parsed, nil
}

// AddNumber adds a flag for a number of at least lowest.
func AddNumber(cmd *cobra.Command, name string, lowest int64, usage string) *Number {
	n := &Number{min: lowest}
	cmd.Flags().Var(n, name, usage)
	return n
}

// AddCount adds a flag for a number from lowest to highest. Its default is what n holds.
func AddCount(cmd *cobra.Command, n *int, name string, lowest, highest int, usage string) {
	cmd.Flags().Var(count{n, lowest, highest}, name, usage)
}

// AddDuration adds a flag for a positive duration. Its default is what d holds.
func AddDuration(cmd *cobra.Command, d *time.Duration, name, usage string) {
	cmd.Flags().Var((*positiveDuration)(d), name, usage)
}

// dataDir is a directory that is created if it is absent, so a slip would go unnoticed.
type dataDir string

func (d *dataDir) String() string { return string(*d) }
func (d *dataDir) Type() string   { return "string" }

func (d *dataDir) Set(text string) error {
	if strings.HasPrefix(text, "~") {
		return errors.New("only a shell expands ~, and none did here; write the path in full")
	}
	*d = dataDir(text)
	return nil
}

// AddDataDir adds --data-dir.
func AddDataDir(cmd *cobra.Command, path *string, usage string) {
	cmd.Flags().Var((*dataDir)(path), "data-dir", usage)
}
