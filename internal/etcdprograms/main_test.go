//go:build linux

// Package etcdprograms runs unchanged programs that were written for etcd against clusters of the
// quorate binary: Kubernetes, Patroni, etcdctl and etcd3gw. Everything listens on loopback.
//
// It is a module of its own, and not part of CI, since it compiles Kubernetes. docs/etcd.md has
// the command that runs it, and what to install first.
package etcdprograms

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"
)

// patience bounds every wait for a condition. It is no measure of speed.
const patience = 2 * time.Minute

// quorateBinary is built from this checkout.
var quorateBinary string

func TestMain(m *testing.M) {
	if err := buildAndRun(m); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func buildAndRun(m *testing.M) error {
	dir, err := os.MkdirTemp("", "etcdprograms")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir) //nolint:errcheck // it is temporary
	quorateBinary = filepath.Join(dir, "quorate")
	if out, err := exec.Command("go", "build", "-C", "../..", "-o", quorateBinary, "./cmd/quorate").CombinedOutput(); err != nil {
		return fmt.Errorf("build quorate: %w\n%s", err, out)
	}
	m.Run()
	return nil
}

// installed returns the last file that matches pattern, or skips the test.
func installed(t *testing.T, pattern, debianPackage string) string {
	t.Helper()
	files, err := filepath.Glob(pattern)
	must(t, err)
	if len(files) == 0 {
		t.Skipf("there is no %s: install Debian's %s", pattern, debianPackage)
	}
	return files[len(files)-1]
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// await returns once check does not fail.
func await(t *testing.T, what string, check func() error) {
	t.Helper()
	for deadline := time.Now().Add(patience); ; time.Sleep(200 * time.Millisecond) {
		err := check()
		if err == nil {
			return
		}
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %s: %v", what, err)
		}
	}
}

// is fails unless a call has succeeded with the result that is wanted.
func is[T comparable](want T) func(T, error) error {
	return func(got T, err error) error {
		if err == nil && got != want {
			return fmt.Errorf("got %v, want %v", got, want)
		}
		return err
	}
}
