package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"slices"

	"github.com/quorate-kv/quorate/jepsen/internal/sim/sweep"
)

func main() {
	seeds := sweep.Range{First: 1, Last: 1000}
	flag.Var(&seeds, "seeds", "the `range` of seeds within which each bug must be caught")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := run(ctx, seeds, flag.Args())
	if stop(); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

// run hunts the named bugs, or all if none is named.
func run(ctx context.Context, seeds sweep.Range, names []string) (err error) {
	for _, name := range names {
		if !slices.ContainsFunc(bugs, func(b bug) bool { return b.name == name }) {
			return fmt.Errorf("there is no bug %q; see bugs.go", name)
		}
	}
	dir, err := os.MkdirTemp("", "quorate-plant-")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	sound, err := build(ctx, filepath.Join(dir, "sound"), nil)
	if err != nil {
		return err
	}
	for _, b := range bugs {
		if len(names) > 0 && !slices.Contains(names, b.name) {
			continue
		}
		caught, failure := hunt(ctx, b, sound, seeds, filepath.Join(dir, "planted"))
		if failure != nil {
			err = errors.Join(err, fmt.Errorf("%s: %w", b.name, failure))
			continue
		}
		fmt.Printf("%-24s caught after %3d seeds: %s\n", b.name, caught.Seed-seeds.First+1, caught.Violation)
	}
	return err
}

// hunt returns the first seed that finds a violation with the bug, and passes without it.
func hunt(ctx context.Context, b bug, sound sweep.Runner, seeds sweep.Range, dir string) (caught sweep.Outcome, _ error) {
	planted, err := build(ctx, dir, b.edits)
	if err != nil {
		return caught, err
	}
	var controlErr error
	_, err = sweep.Sweep{Runner: planted, Seeds: seeds, Report: func(o sweep.Outcome) bool {
		if o.Violation != "" && (caught.Violation == "" || o.Seed < caught.Seed) {
			control, err := sound.RunSeed(ctx, o.Seed)
			if controlErr = errors.Join(controlErr, err); err == nil && control.Failure == "" {
				caught = o
			}
		}
		return caught.Violation == "" && controlErr == nil
	}}.Run(ctx)
	if err = errors.Join(err, controlErr); err == nil && caught.Violation == "" {
		err = fmt.Errorf("missed by the seeds %v", &seeds)
	}
	return caught, err
}
