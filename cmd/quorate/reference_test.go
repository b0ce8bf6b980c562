package main

import (
	"flag"
	"os"
	"testing"

	"github.com/rogpeppe/go-internal/diff"

	"github.com/quorate-kv/quorate/cmd/quorate/internal/cli"
)

const referencePath = "../../docs/commands.md"

var updateReference = flag.Bool("update-reference", false, "write "+referencePath+" from the commands' help")

func TestTheReferenceIsCurrent(t *testing.T) {
	want := cli.Reference(newRootCommand())
	if *updateReference {
		if err := os.WriteFile(referencePath, want, 0o644); err != nil {
			t.Fatal(err)
		}
	}
	got, err := os.ReadFile(referencePath)
	if err != nil {
		t.Fatal(err)
	}
	if changes := diff.Diff("the page", got, "the help", want); changes != nil {
		t.Errorf("the reference is stale; run `go generate ./cmd/quorate`\n%s", changes)
	}
}
