package input

import (
	"io"
	"os"
	"strings"
	"testing"

	"github.com/spf13/cobra"
)

func withStdin(text string) *cobra.Command {
	cmd := new(cobra.Command)
	cmd.SetIn(strings.NewReader(text))
	return cmd
}

func TestAReadStopsOneBytePastItsLimit(t *testing.T) {
	if got, err := Read(withStdin("abcdef"), "-", 3); err != nil || string(got) != "abcd" {
		t.Errorf("got %q and %v", got, err)
	}
}

func TestStandardInputCanBeReadTwiceAndLeavesNoFile(t *testing.T) {
	dir := t.TempDir()
	t.Setenv("TMPDIR", dir)
	in, err := OpenRereadable(withStdin("abc"), "-")
	if err != nil {
		t.Fatal(err)
	}
	defer in.Close()
	for range 2 {
		if got, err := io.ReadAll(io.NewSectionReader(in, 0, in.Size())); err != nil || string(got) != "abc" {
			t.Errorf("got %q and %v", got, err)
		}
	}
	if left, err := os.ReadDir(dir); err != nil || len(left) > 0 {
		t.Errorf("%v is left (error: %v)", left, err)
	}
}
