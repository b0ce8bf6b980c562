package main

import (
	"context"
	"os"

	"github.com/quorate-kv/quorate/cmd/quorate/internal/cli"
)

// releaseVersion is set through the linker by cmd/release, if it is given a version.
var releaseVersion string

func main() {
	os.Exit(cli.Run(context.Background(), newRootCommand(), os.Args[1:], os.Stdin, os.Stdout, os.Stderr))
}
