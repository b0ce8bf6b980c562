package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/quorate-kv/quorate/cmd/quorate/internal/exit"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/remote"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/servertest"
)

func TestBadUsageIsOneClearLineAndChangesNothing(t *testing.T) {
	cluster := servertest.Start(t, servertest.Config{})
	t.Setenv(remote.EndpointsEnv, cluster.Endpoints()[0])
	t.Chdir(t.TempDir())
	for line, want := range map[string]string{
		"putt k v --ttl 1s":                           "try `quorate put`",
		"lease frobnicate":                            "see `quorate lease --help`",
		"put":                                         "KEY is missing; see `quorate put --help`",
		"put k":                                       "VALUE is missing",
		"put k two words":                             `unexpected argument "words"`,
		"put k v --bogus":                             "unknown flag: --bogus",
		"put k v --\x1b[2J":                           `unknown flag: --\\x1b`,
		"get k --json":                                "try -o json",
		"dev --json":                                  "see `quorate dev --help`",
		"cluster status --endpoint e":                 "try --endpoints",
		"health --endpoints e":                        "--endpoints; this command asks one node, so try `quorate health ADDR`",
		"get k --prefix":                              "try `quorate list PREFIX`",
		"put k v --file f":                            "do not go together",
		"put k --file absent":                         "no such file",
		"put k --file .":                              "is a directory",
		"put k v --ttl 30":                            "with a unit",
		"token create t --expires 30d":                "so write 720h",
		"tenant delete red":                           "try `quorate tenant remove`",
		"tenant set default --quota 1GiB":             "`quorate cluster set quota SIZE`",
		"put k v --ttl 0s":                            "must be a positive duration",
		"put k v --ttl -1s":                           "must be a positive duration",
		"put k -1 --ttl":                              "flag needs an argument",
		"put k v --ttl 1s --lease 1":                  "--ttl and --lease do not go together",
		"put k v --lease 0":                           "at least 1",
		"put k v -o xml":                              "one of text, json",
		"put k v --consistency most":                  "quorum",
		"put k v --endpoints nowhere":                 "not host:port",
		"put k v --endpoints=":                        "--endpoints is empty",
		"cas k v":                                     "--version is missing",
		"cas k v --version -1":                        "at least 0",
		"del k --version 0":                           "at least 1",
		"del k --version 1 --prefix":                  "do not go together",
		"del k --all":                                 "only confirms an empty prefix",
		"get k --max-staleness 1s":                    "add --consistency eventual",
		"get k --session s --consistency stale":       "may miss",
		"list a --start b":                            "do not go together",
		"list --start b --end a":                      "swap",
		"watch k --since 1 --current-state":           "do not go together",
		"lease grant 10":                              "with a unit",
		"lease renew x":                               "not the id of a lease",
		"cluster init":                                "ADDR is missing",
		"serve --listen 127.0.0.1:0":                  "--data-dir is missing",
		"serve --data-dir d --listen=":                "not host:port",
		"serve --data-dir d --listen 20000":           "not host:port",
		"serve --data-dir d --listen 127.0.0.1:65535": "no room",
		"serve --data-dir d --listen 127.0.0.1:0 --advertise 0.0.0.0:1": "nobody can connect",
		"serve --data-dir d --listen 127.0.0.1:0 --name n/1":            "cannot name a node",
		"serve --data-dir d --listen 127.0.0.1:0 --name é1":             "ASCII letters",
		"dev --listen 127.0.0.1:0 --nodes 0":                            "at least 1",
		"dev --listen 127.0.0.1:0 --nodes 010":                          "at most 9",
		"list --count-only --keys-only":                                 "do not go together",
		"token create t --all":                                          "only confirms an empty prefix",
		"dev --listen 127.0.0.1:0 --data-dir d":                         "must keep their ports",
	} {
		t.Run(line, func(t *testing.T) { startInProcess(t, strings.Fields(line)...).fails(exit.Usage, want) })
	}
	if got := startInProcess(t, "list").succeeds(); got != "" {
		t.Errorf("refused commands wrote %q", got)
	}
}

func TestAnOversizedKeyOrValueIsOneClearLine(t *testing.T) {
	t.Parallel()
	endpoint := "--endpoints=" + servertest.Start(t, servertest.Config{}).Endpoints()[0]
	putFile := func(size int) *running {
		file := filepath.Join(t.TempDir(), "value")
		if err := os.WriteFile(file, make([]byte, size), 0o600); err != nil {
			t.Fatal(err)
		}
		return startProcess(t, "quorate", "put", "k", "--file", file, endpoint)
	}
	putFile(pb.MaxValueBytes).succeeds()
	putFile(pb.MaxValueBytes+1).fails(exit.Usage, `limit.*1 MiB\); split it`)
	startInProcess(t, "put", "k", strings.Repeat("v", pb.MaxValueBytes+1), endpoint).fails(exit.Usage, `limit.*1 MiB\); split it`)
	startInProcess(t, "put", strings.Repeat("k", pb.MaxKeyBytes+1), "v", endpoint).fails(exit.Usage, `limit.*4 KiB`)
	if got := startInProcess(t, "get", "k", endpoint).succeeds(); len(got) != pb.MaxValueBytes {
		t.Errorf("the value has %d bytes, want %d", len(got), pb.MaxValueBytes)
	}
}
