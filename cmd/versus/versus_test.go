package main

import (
	"strings"
	"testing"
)

func TestBadFlagsAreRefusedBeforeAnythingRuns(t *testing.T) {
	for args, want := range map[string]string{
		"--only cas,frob": `unknown row "frob"`, "--only=": "unknown row", "cas": "--only", "--rounds -1": "positive",
		"--duration 3": "--help", "--side both": "quorate or etcd", "--side etcd --only idle": "Quorate only", "--keys 5": "at least",
		"--chart c.svg --side quorate": "both sides", "--chart c.svg --only soak": "both sides", "--chart absent/c.svg": "no directory",
	} {
		if _, err := parseOptions(strings.Fields(args)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want an error with %q", args, err, want)
		}
	}
}
