package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/exit"
	"github.com/quorate-kv/quorate/server/servertest"
)

// wantCheck runs `quorate check` as a process, since it starts its own executable.
func wantCheck(t *testing.T, exit int, says string, args ...string) {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), "quorate", append([]string{"check"}, args...)...)
	out, err := cmd.CombinedOutput()
	if cmd.ProcessState.ExitCode() != exit || !strings.Contains(string(out), says) {
		t.Errorf("check %q: want exit %d with %q, got %v\n%s", args, exit, says, err, out)
	}
}

func TestCheckExitsWithItsVerdict(t *testing.T) {
	t.Parallel()
	out := t.TempDir()
	// This seed cuts a node off. Under a bridge or a one-way partition, every node may stay current.
	wantCheck(t, exit.Failure, "stale read", "--seed", "1",
		"--workloads", "register", "--consistency", "eventual", "--faults", "partition", "--duration", "5s", "--report-dir", out)
	wantCheck(t, exit.Failure, `{"verdict":"violation","summary":"register`, "--history", filepath.Join(out, "history.jsonl"), "-o", "json")
	if report, err := os.ReadFile(filepath.Join(out, "report.html")); !strings.Contains(string(report), "register: stale read") {
		t.Errorf("the report does not show the stale read: %v", err)
	}
	wantCheck(t, exit.Inconclusive, "run for longer", "--workloads", "session", "--faults", "none", "--duration", "1ns", "--report-dir", out)
}

func TestCheckLeavesARunningClusterAsItWas(t *testing.T) {
	t.Parallel()
	cluster := servertest.Start(t, servertest.Config{Nodes: 3})
	c := cluster.Client()
	if _, err := c.Put(t.Context(), "mine", []byte("v")); err != nil {
		t.Fatal(err)
	}
	wantCheck(t, exit.OK, "PASS", "--endpoints", strings.Join(cluster.Endpoints(), ","), "--workloads", "register,watch,nearcache", "--duration", "3s")
	if left, err := c.Count(t.Context(), client.ListRequest{}); err != nil || left.Count != 1 {
		t.Errorf("%d keys are left, and there was 1: %v", left.Count, err)
	}
}

func TestACheckOfARunningClusterLeavesNoFolderForData(t *testing.T) {
	t.Parallel()
	endpoint, out := servertest.Start(t, servertest.Config{}).Endpoints()[0], t.TempDir()
	wantCheck(t, exit.Inconclusive, "run for longer", "--endpoints", endpoint, "--workloads", "session", "--duration", "1ns", "--report-dir", out)
	for _, entry := range must(os.ReadDir(out))(t) {
		if entry.IsDir() {
			t.Errorf("the folder %s is left", entry.Name())
		}
	}
}

func TestCheckRefusesWhatItCannotRun(t *testing.T) {
	t.Parallel()
	for says, args := range map[string]string{
		"choose from register":  "--workloads regsiter",
		"choose from kill":      "--faults kill,flood",
		"--faults is empty":     "--faults=",
		"--endpoints is empty":  "--endpoints=",
		"choose from grpc":      "--via smtp",
		"only the register":     "--via http --workloads bank",
		"through gRPC alone":    "--via http --endpoints no-port",
		"no consistency levels": "--via memcached --consistency one",
		"register and watch":    "--via etcd --workloads bank",
		"quorum or eventual":    "--via etcd --consistency one",
		"from 3 to 9":           "--nodes 2",
		"up to 1h":              "--duration 61m",
		"strong":                "--consistency strong",
		"checked as it is":      "--endpoints no-port --faults kill",
		"do not go together":    "--history h --seed 1",
		"of an earlier check":   "--history missing.jsonl",
		"that can be written":   "--report-dir check_test.go",
		"--old-binary is empty": "--old-binary=",
		"cannot be run":         "--old-binary missing",
		"leave out the old":     "--old-binary old --endpoints no-port",
		"--old-binary do not":   "--history h --old-binary old",
		"unexpected argument":   "register",
		"it must be at least 0": "--seed=-1",
	} {
		wantCheck(t, exit.Usage, says, strings.Fields(args)...)
	}
}
