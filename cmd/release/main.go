package main

import (
	"context"
	"crypto/sha256"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
)

// checksumsFile is in the format of `sha256sum --check`.
const checksumsFile = "SHA256SUMS"

var (
	allPlatforms   = []string{"darwin/amd64", "darwin/arm64", "linux/amd64", "linux/arm64"}
	versionPattern = regexp.MustCompile(`^v\d+\.\d+\.\d+(-[0-9A-Za-z.-]+)?$`)
)

func main() {
	var r release
	flag.StringVar(&r.version, "version", "", "`version` to stamp, such as v1.2.3 (default the one that Go takes from git)")
	flag.StringVar(&r.out, "out", "dist", "`directory` for the archives and "+checksumsFile)
	flag.Usage = func() {
		fmt.Fprintf(os.Stderr, "Usage: go run ./cmd/release [flags] [%s]...\n", strings.Join(allPlatforms, " | "))
		flag.PrintDefaults()
	}
	flag.Parse()
	if r.platforms = slices.Compact(slices.Sorted(slices.Values(flag.Args()))); len(r.platforms) == 0 {
		r.platforms = allPlatforms
	}

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := r.run(ctx, os.Stdout, os.Stderr)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "release:", err)
		os.Exit(1)
	}
}

// release is a command line.
type release struct {
	version, out string
	platforms    []string
}

func (r release) check() error {
	if r.version != "" && !versionPattern.MatchString(r.version) {
		return fmt.Errorf("-version is %q; write it like v1.2.3 or v1.2.3-rc.1", r.version)
	}
	for _, platform := range r.platforms {
		if !slices.Contains(allPlatforms, platform) {
			return fmt.Errorf("unknown platform %q; choose from %s, after any flags", platform, strings.Join(allPlatforms, ", "))
		}
	}
	if _, err := os.Stat(mainPackage); err != nil {
		return fmt.Errorf("%w; run this from the root of a checkout", err)
	}
	return os.MkdirAll(r.out, 0o755)
}

// run prints the path of each file that it writes.
func (r release) run(ctx context.Context, stdout, stderr io.Writer) error {
	if err := r.check(); err != nil {
		return err
	}
	// Nothing is written until all is built, or git would see the checkout as modified.
	var files []file
	for _, platform := range r.platforms {
		fmt.Fprintln(stderr, "building", platform)
		bin, err := compile(ctx, platform, r.version, stderr)
		if err != nil {
			return fmt.Errorf("cannot build %s: %w", platform, err)
		}
		archive, err := pack(bin, os.DirFS("."))
		if err != nil {
			return fmt.Errorf("cannot pack %s: %w", platform, err)
		}
		files = append(files, archive)
	}
	for _, f := range append(files, checksums(files)) {
		path := filepath.Join(r.out, f.name)
		if err := os.WriteFile(path, f.data, 0o644); err != nil {
			return err
		}
		fmt.Fprintln(stdout, path)
	}
	return nil
}

// file is one file of a release.
type file struct {
	name string
	data []byte
}

func checksums(files []file) file {
	sums := file{name: checksumsFile}
	for _, f := range files {
		sums.data = fmt.Appendf(sums.data, "%x  %s\n", sha256.Sum256(f.data), f.name)
	}
	return sums
}
