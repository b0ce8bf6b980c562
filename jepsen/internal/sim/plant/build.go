package main

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"github.com/quorate-kv/quorate/jepsen/internal/sim/sweep"
)

// edit replaces a text that a file has once.
type edit struct{ file, old, new string }

// build compiles the simulation in dir, with edits to different files.
func build(ctx context.Context, dir string, edits []edit) (sweep.Runner, error) {
	runner := sweep.Runner{Binary: filepath.Join(dir, "sim.test"), Dir: dir}
	overlay, err := writeOverlay(dir, edits)
	if err != nil {
		return runner, err
	}
	compile := exec.CommandContext(ctx, "go", "test", "-c", "-vet=off", "-overlay", overlay, "-o", runner.Binary, "./jepsen/internal/sim")
	if output, err := compile.CombinedOutput(); err != nil {
		return runner, fmt.Errorf("the simulation does not build: %w\n%s", err, output)
	}
	return runner, nil
}

// writeOverlay writes the edited files to dir, and returns the file that tells the go command of them.
func writeOverlay(dir string, edits []edit) (string, error) {
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return "", err
	}
	overlay := struct{ Replace map[string]string }{map[string]string{}}
	for i, e := range edits {
		source, err := os.ReadFile(e.file)
		if err != nil {
			return "", err
		}
		if n := strings.Count(string(source), e.old); n != 1 {
			return "", fmt.Errorf("it no longer applies: %s has %q %d times; mend it in bugs.go", e.file, e.old, n)
		}
		overlay.Replace[e.file] = filepath.Join(dir, fmt.Sprintf("edit-%d.go", i))
		if err := os.WriteFile(overlay.Replace[e.file], []byte(strings.Replace(string(source), e.old, e.new, 1)), 0o644); err != nil {
			return "", err
		}
	}
	text, err := json.Marshal(overlay)
	if err != nil {
		return "", err
	}
	path := filepath.Join(dir, "overlay.json")
	return path, os.WriteFile(path, text, 0o644)
}
