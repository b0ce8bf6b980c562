package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/quorate-kv/quorate/cmd/quorate/internal/exit"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/remote"
)

func fileWith(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestAClusterWithTLSFromCertificatesToRevocation(t *testing.T) {
	t.Parallel()
	dir, public := filepath.Join(t.TempDir(), "tls"), t.TempDir()
	startInProcess(t, "certs", "init", dir, "--host", "db1.example.com").succeeds()
	startInProcess(t, "certs", "init", dir).fails(exit.Usage, "never overwritten")
	if err := os.Link(filepath.Join(dir, "ca.pem"), filepath.Join(public, "ca.pem")); err != nil {
		t.Fatal(err)
	}
	node := serveOnAnyPort(t, t.TempDir(), "--tls-dir", dir, "--log-level", "debug")
	address := node.address()
	as := func(tlsDir string, args ...string) *running {
		return startInProcess(t, append(args, "--endpoints", address, "--tls-dir", tlsDir, "--timeout", "1m")...)
	}

	startInProcess(t, "health", address).fails(exit.Failure, "is not ready")
	startInProcess(t, "cluster", "init", address).fails(exit.Denied, "takes only TLS; pass --tls-dir")
	startInProcess(t, "cluster", "init", address, "--tls-dir", public).fails(exit.Denied, "needs an admin certificate or a token")
	startInProcess(t, "cluster", "init", address, "--tls-dir", dir).succeeds()
	waitUntil(t, "the health check to pass", func() bool {
		check := startInProcess(t, "health", address)
		<-check.exited
		return check.code == exit.OK
	})

	as(dir, "token", "create", "all", "--read", "").fails(exit.Usage, "add --all")
	secret := strings.TrimSpace(as(dir, "token", "create", "app", "--read-write", "app/", "--read", "a,b").succeeds())
	if list := as(dir, "token", "list").succeeds(); !strings.HasSuffix(list, "\tread \"a,b\", read \"app/\", write \"app/\"\n") {
		t.Errorf("the list is %q", list)
	}
	token := "--token-file=" + fileWith(t, "\ufeff"+secret+"\r\n\r\n")
	as(public, "put", "app/k", "v", token).succeeds()
	as(dir, "put", "other", "v", token).fails(exit.Denied, `"app" may not write "other"`)
	as("", "get", "app/k", token).fails(exit.Usage, "never sent without TLS")
	as(dir, "get", "app/k", "--token-file=").fails(exit.Usage, "is empty")
	misplaced := as(public, "get", "app/k", "--token-file", secret)
	misplaced.fails(exit.Usage, "looks like a token")
	startProcess(t, "env", "QUORATE_TLS_DIR="+public, "QUORATE_TOKEN="+secret, remote.EndpointsEnv+"="+address, "quorate", "get", "app/k").succeeds()

	as(dir, "token", "revoke", "app").succeeds()
	as(public, "get", "app/k", token).fails(exit.Denied, "revoked")
	node.signal(os.Interrupt).succeeds()
	if node.logged(secret)+misplaced.logged(secret) > 0 {
		t.Errorf("the token was printed:\n%s%s", &node.stderr, &misplaced.stderr)
	}
}

func TestAPortWithoutTLSStaysOnLoopback(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	startInProcess(t, "certs", "init", dir).succeeds()
	serve := func(flags ...string) *running {
		return startInProcess(t, append([]string{"serve", "--data-dir", t.TempDir(), "--listen", "127.0.0.1:0"}, flags...)...)
	}
	for _, flag := range []string{"--listen", "--peer-listen", "--http-listen", "--memcached-listen"} {
		for _, address := range []string{":0", "0.0.0.0:0", "[::]:0"} {
			serve(flag, address).fails(exit.Usage, flag+" .* --insecure")
		}
	}
	startInProcess(t, "dev", "--listen", ":0").fails(exit.Usage, "--insecure")
	serve("--tls-dir", dir, "--memcached-listen", ":0", "--memcached-token-file", fileWith(t, "t")).fails(exit.Usage, "--memcached-listen .* --insecure")
	serve("--tls-dir", dir, "--memcached-listen", "127.0.0.1:0").fails(exit.Usage, "pass --memcached-token-file")
	serve("--tls-dir", t.TempDir()).fails(exit.Usage, "ca.pem: no such file.*quorate certs init")
}

func TestABadSettingIsOneLineThatSaysWhere(t *testing.T) {
	t.Parallel()
	for text, want := range map[string]string{
		"name: a\n\ndata_dir: d\n":  `line 3: unknown key "data_dir"; the keys are .*data-dir`,
		"name: a\nname: b\n":        "line 2: name is given twice",
		"name: a\nlog-level: loud":  `line 2: log-level is "loud"; it must be one of`,
		"insecure: maybe":           "line 1: .* true or false",
		"data-dir: ~/d":             "line 1: .* only a shell expands ~",
		"tls-dir:":                  "line 1: tls-dir has no value",
		"listen: [a, b]":            "line 1: listen must be a single value",
		"config: other":             "unknown key",
		"test-control: true":        "unknown key",
		"data-dir=d":                "line 1: this is no setting",
		"# nothing but a comment\n": "--data-dir is missing",
	} {
		startInProcess(t, "serve", "--config", fileWith(t, text)).fails(exit.Usage, want)
	}
	startProcess(t, "env", "QUORATE_LOG_LEVEL=loud", "quorate", "serve").fails(exit.Usage, `QUORATE_LOG_LEVEL is "loud"`)
}

func TestTheNodesOfACheckIgnoreTheEnvironment(t *testing.T) {
	t.Parallel()
	node := startProcess(t, "env", "QUORATE_TLS_DIR=absent", "QUORATE_CONFIG=absent",
		"quorate", "serve", "--test-control", "--data-dir", t.TempDir(), "--listen", "127.0.0.1:0")
	fmt.Fprintln(node.stdin)
	node.await("tls=false")
}
