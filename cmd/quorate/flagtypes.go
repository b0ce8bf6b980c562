package main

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
type choice struct {
	value   *string
	options []string
}

// addChoice adds a flag whose default is the first of its options.
func addChoice(cmd *cobra.Command, value *string, name, shorthand, usage string, options ...string) {
	*value = options[0]
	cmd.Flags().VarP(choice{value, options}, name, shorthand, usage+": "+strings.Join(options, ", "))
	completeFrom(cmd, name, options...)
}

func (c choice) Type() string   { return "string" }
func (c choice) String() string { return *c.value }

func (c choice) Set(text string) error {
	if text = strings.ToLower(text); !slices.Contains(c.options, text) {
		return fmt.Errorf("it must be one of %s", strings.Join(c.options, ", "))
	}
	*c.value = text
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
	parsed, err := parseDuration(text)
	if err == nil {
		*d = positiveDuration(parsed)
	}
	return err
}

func parseDuration(text string) (time.Duration, error) {
	parsed, err := time.ParseDuration(text)
	if err != nil || parsed <= 0 {
		return 0, errors.New("it must be a positive duration with a unit, such as 500ms, 30s or 24h")
	}
	return parsed, nil
}

// number is a flag for a whole number that has no default.
type number struct {
	value *int64 // nil until it is given
	min   int64
}

func (n *number) Type() string { return "int" }

func (n *number) String() string { return strconv.FormatInt(n.get(), 10) }

// get returns the number, or 0 if it was not given.
func (n *number) get() int64 {
	if n.value == nil {
		return 0
	}
	return *n.value
}

func (n *number) Set(text string) error {
	parsed, err := parseNumber(text, n.min, math.MaxInt64)
	if err == nil {
		n.value = &parsed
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
	parsed, err := parseNumber(text, int64(c.min), int64(c.max))
	if err == nil {
		*c.value = int(parsed)
	}
	return err
}

// parseNumber, unlike pflag, reads only decimal: the version 010 is not 8.
func parseNumber(text string, lowest, highest int64) (int64, error) {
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

// addNumber adds a flag for a number of at least lowest.
func addNumber(cmd *cobra.Command, name string, lowest int64, usage string) *number {
	n := &number{min: lowest}
	cmd.Flags().Var(n, name, usage)
	return n
}

// addCount adds a flag for a number from lowest to highest. Its default is what n holds.
func addCount(cmd *cobra.Command, n *int, name string, lowest, highest int, usage string) {
	cmd.Flags().Var(count{n, lowest, highest}, name, usage)
}

// addDuration adds a flag for a positive duration. Its default is what d holds.
func addDuration(cmd *cobra.Command, d *time.Duration, name, usage string) {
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

func addDataDir(cmd *cobra.Command, path *string, usage string) {
	cmd.Flags().Var((*dataDir)(path), "data-dir", usage)
}
