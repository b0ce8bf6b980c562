package version

import (
	"cmp"
	"fmt"
	"runtime"
	"runtime/debug"
	"strings"

	"github.com/spf13/cobra"

	"github.com/quorate-kv/quorate/cmd/quorate/internal/output"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/param"
)

// Command returns `quorate version`.
func Command(release string) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "version",
		Short: "Print the version of this binary",
		Long: `Print this binary's version, Go release, platform and commit, as "quorate --version" does.

A build between releases is named by the time and hash of its commit. One that Go did not
stamp is "(devel)": that of "go run" without -buildvcs=true, or one made outside a git clone.`,
		Args: param.Takes(),
	}
	output.AddFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		out, b := output.New(cmd), thisBuild(release)
		out.Result(b, b.String())
		return out.Flush()
	}
	return cmd
}

// build says what a binary was made from.
type build struct {
	Version  string `json:"version"`
	Commit   string `json:"commit,omitzero"`
	Modified bool   `json:"modified,omitzero"` // the checkout differed from Commit
	Go       string `json:"go"`
	Platform string `json:"platform"`
}

// Describe returns the line that `quorate version` prints.
func Describe(release string) string { return thisBuild(release).String() }

// Release returns the program's version alone.
func Release(release string) string { return thisBuild(release).Version }

func thisBuild(release string) build {
	info, _ := debug.ReadBuildInfo()
	return newBuild(release, cmp.Or(info, new(debug.BuildInfo)))
}

func newBuild(release string, info *debug.BuildInfo) build {
	b := build{Version: cmp.Or(release, info.Main.Version, "(devel)"), Go: runtime.Version(), Platform: runtime.GOOS + "/" + runtime.GOARCH}
	for _, setting := range info.Settings {
		switch setting.Key {
		case "vcs.revision":
			b.Commit = setting.Value
		case "vcs.modified":
			b.Modified = setting.Value == "true"
		}
	}
	return b
}

func (b build) String() string {
	words := []string{"quorate", b.Version, b.Go, b.Platform}
	if b.Commit != "" {
		words = append(words, fmt.Sprintf("commit %.12s", b.Commit))
	}
	if b.Modified {
		words = append(words, "(modified)")
	}
	return strings.Join(words, " ")
}
