package main

import (
	"bytes"
	"cmp"
	"context"
	"debug/buildinfo"
	"errors"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"
)

const mainPackage = "./cmd/quorate"

// pinned overrides the settings of this machine that would change the binary. An empty
// variable would let those of `go env -w` through.
var pinned = []string{"CGO_ENABLED=0", "GOFLAGS=-mod=readonly", "GOWORK=off", "GOAMD64=v1", "GOARM64=v8.0", "GOFIPS140=off"}

// binary is quorate for one platform.
type binary struct {
	data              []byte
	platform, version string
	committed         time.Time // zero outside git
}

// compile builds quorate. Its version is the given one, or else the one that Go has stamped.
func compile(ctx context.Context, platform, version string, log io.Writer) (_ binary, err error) {
	dir, err := os.MkdirTemp("", "quorate-release-")
	if err != nil {
		return binary{}, err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()

	path := filepath.Join(dir, "quorate")
	goos, goarch, _ := strings.Cut(platform, "/")
	cmd := exec.CommandContext(ctx, "go", "build", "-trimpath", "-ldflags=-s -w -X main.releaseVersion="+version, "-o", path, mainPackage)
	cmd.Env = append(append(os.Environ(), pinned...), "GOOS="+goos, "GOARCH="+goarch)
	cmd.Stderr = log
	if err := cmd.Run(); err != nil {
		return binary{}, err
	}
	data, err := os.ReadFile(path)
	if err != nil {
		return binary{}, err
	}
	return identify(binary{data: data, platform: platform, version: version})
}

// identify fills in what Go has recorded in a binary.
func identify(bin binary) (binary, error) {
	info, err := buildinfo.Read(bytes.NewReader(bin.data))
	if err != nil {
		return bin, err
	}
	if bin.version = cmp.Or(bin.version, info.Main.Version); !strings.HasPrefix(bin.version, "v") {
		return bin, errors.New("git gave it no version; build in a clone, or pass -version")
	}
	for _, setting := range info.Settings {
		if setting.Key == "vcs.time" {
			bin.committed, err = time.Parse(time.RFC3339, setting.Value)
		}
	}
	return bin, err
}
