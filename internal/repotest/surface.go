package repotest

import (
	"flag"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
)

// baseline is the surface of the last release. Both packages that test it are two folders deep.
const baseline = "../../.ci/baseline/surface.txt"

var record = flag.Bool("record-surface", false, "write "+baseline+"; for .ci/compat")

// Surface is what programs can depend on beside protobuf, as one fact a line. The first word
// of a fact is its kind.
type Surface []string

// Add adds a fact.
func (s *Surface) Add(format string, args ...any) { *s = append(*s, fmt.Sprintf(format, args...)) }

// Part is the kinds of facts that one test gathers. Every fact is in exactly one.
type Part int

// The parts of the surface.
const (
	CommandLine Part = iota // commands, flags and exit codes
	APIs                    // all the rest: Go names, JSON, routes, metrics and variables
)

func partOf(fact string) Part {
	if kind, _, _ := strings.Cut(fact, " "); kind == "command" || kind == "flag" || kind == "exit" {
		return CommandLine
	}
	return APIs
}

// Check fails the test for each released fact of a part that s lacks. With -record-surface it
// makes s that part of the baseline instead, which only one test may do at a time.
func (s *Surface) Check(t *testing.T, part Part) {
	t.Helper()
	recorded := slices.Clone(*s)
	for released := range strings.SplitSeq(strings.TrimSpace(textOf(t, baseline)), "\n") {
		if partOf(released) != part {
			recorded = append(recorded, released)
		} else if !*record && !slices.Contains(*s, released) {
			t.Errorf("gone or changed, against docs/compatibility.md: %s", released)
		}
	}
	if *record {
		slices.Sort(recorded)
		if err := os.WriteFile(baseline, []byte(strings.Join(slices.Compact(recorded), "\n")+"\n"), 0o644); err != nil {
			t.Fatal(err)
		}
	}
}

func textOf(t *testing.T, file string) string {
	t.Helper()
	text, err := os.ReadFile(file)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}
