package jepsen

import (
	"context"
	"debug/buildinfo"
	"os/exec"
	"path/filepath"

	"github.com/quorate-kv/quorate/jepsen/internal/cluster"
)

// featureLevel is the highest of this release. A test keeps it equal to the server's, with
// which a check shares no code.
const featureLevel = 1

const (
	mainPackage     = "github.com/quorate-kv/quorate/cmd/quorate"
	oldBinaryAdvice = "name the quorate executable of an earlier release"
)

// findOldBinary returns the absolute path of a quorate executable, which it does not run.
func findOldBinary(file string) (string, error) {
	path, err := filepath.Abs(file) // a bare name is a file here, and not one on PATH
	if err == nil {
		path, err = exec.LookPath(path)
	}
	if err != nil {
		return "", invalidf("the old binary cannot be run: %v; %s", err, oldBinaryAdvice)
	}
	if info, err := buildinfo.ReadFile(path); err != nil || info.Path != mainPackage {
		return "", invalidf("the old binary %s is not quorate; %s", file, oldBinaryAdvice)
	}
	return path, nil
}

// requireOlder refuses a cluster that leaves no feature level to raise. That tells releases
// apart where their versions do not: any build from an archive is "(devel)".
func requireOlder(ctx context.Context, c *cluster.Cluster) error {
	level, err := c.Nodes()[0].FeatureLevel(ctx)
	if err == nil && level >= featureLevel {
		return invalidf("the old binary is of this release or a later one, since its cluster starts at feature level %d; %s", level, oldBinaryAdvice)
	}
	return err
}
