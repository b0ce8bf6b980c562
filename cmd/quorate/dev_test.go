package main

import (
	"errors"
	"io/fs"
	"os"
	"strings"
	"testing"

	"github.com/quorate-kv/quorate/cmd/quorate/internal/exit"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/remote"
)

func TestDevRunsThreeNodesOnWhichItsSuggestionsWork(t *testing.T) {
	t.Parallel()
	dev := startProcess(t, thisBinary, "dev", "--listen", "127.0.0.1:0")
	welcome := dev.await(`(?s)Data +(.+) \(deleted on exit.*another terminal:(.*)Press Ctrl-C`)
	dir, suggestions := welcome[1], welcome[2]
	if !strings.Contains(suggestions, "export "+remote.EndpointsEnv) {
		t.Fatalf("the suggestions would go to another cluster:%s", suggestions)
	}
	got := startProcess(t, "sh", "-ec", suggestions).succeeds()
	if !strings.HasPrefix(got, "1\nhello2\n") || strings.Count(got, " reachable") != 3 {
		t.Errorf("the suggestions printed:\n%s", got)
	}

	dev.signal(os.Interrupt).succeeds()
	if _, err := os.Stat(dir); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("%s is left behind: %v", dir, err)
	}
}

func TestDevKeepsItsDataInADataDirectory(t *testing.T) {
	t.Parallel()
	dir, address := t.TempDir(), freeAddress(t)
	for _, want := range []string{"1\n", "2\n"} {
		dev := startProcess(t, thisBinary, "dev", "--data-dir", dir, "--listen", address)
		dev.await("kept across runs")
		if got := startInProcess(t, "add", "runs", "--endpoints", address).succeeds(); got != want {
			t.Errorf("the counter is %q, want %q", got, want)
		}
		dev.signal(os.Interrupt).succeeds()
	}
	startInProcess(t, "dev", "--data-dir", dir, "--listen", address, "--nodes", "1").fails(exit.Usage, "was made with --nodes 3")
}
