package main

import (
	"errors"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/quorate-kv/quorate/cmd/quorate/internal/remote"
	"github.com/quorate-kv/quorate/server/servertest"
)

// TestScripts runs each file in testdata/script against a cluster of its own: of three
// nodes if its name starts with "three-", and otherwise of one. Beyond testscript's
// commands there are:
//
//	exits CODE quorate ...   the command exits with CODE, and explains itself in one line
//	capture NAME [FIELD]     put the last output, or a JSON string field of it, in a variable
//	unescape FILE TEXT       write a file from a Go string without its quotes
//	stop-follower            kill a node that does not lead
func TestScripts(t *testing.T) {
	type clusterKey struct{}
	testscript.Run(t, testscript.Params{
		Dir: "testdata/script",
		Setup: func(env *testscript.Env) error {
			t, config := env.T().(testing.TB), servertest.Config{Nodes: 1}
			if strings.Contains(t.Name(), "/three-") {
				config.Nodes = 3
			}
			cluster := servertest.Start(t, config)
			env.Values[clusterKey{}] = cluster
			env.Setenv(remote.EndpointsEnv, strings.Join(cluster.Endpoints(), ","))
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"exits": scriptExits, "capture": scriptCapture, "unescape": scriptUnescape,
			"stop-follower": func(ts *testscript.TestScript, _ bool, _ []string) {
				cluster := ts.Value(clusterKey{}).(*servertest.Cluster)
				cluster.Kill((cluster.Leader() + 1) % 3)
			},
		},
	})
}

func scriptExits(ts *testscript.TestScript, _ bool, args []string) {
	exit, ok := errors.AsType[*exec.ExitError](ts.Exec(args[1], args[2:]...))
	if !ok || strconv.Itoa(exit.ExitCode()) != args[0] {
		ts.Fatalf("got %v, want exit status %s", exit, args[0])
	}
	if stderr := ts.ReadFile("stderr"); strings.Count(stderr, "\n") != 1 {
		ts.Fatalf("standard error is not one line")
	}
}

func scriptCapture(ts *testscript.TestScript, _ bool, args []string) {
	text := strings.TrimSpace(ts.ReadFile("stdout"))
	if len(args) > 1 {
		_, text, _ = strings.Cut(text, `"`+args[1]+`":"`)
		text, _, _ = strings.Cut(text, `"`)
	}
	if text == "" {
		ts.Fatalf("there is nothing to capture")
	}
	ts.Setenv(args[0], text)
}

func scriptUnescape(ts *testscript.TestScript, _ bool, args []string) {
	text, err := strconv.Unquote(`"` + args[1] + `"`)
	ts.Check(err)
	ts.Check(os.WriteFile(ts.MkAbs(args[0]), []byte(text), 0o600))
}
