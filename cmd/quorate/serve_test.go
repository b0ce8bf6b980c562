package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/quorate-kv/quorate/cmd/quorate/internal/exit"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// serveOnAnyPort starts a node in a process of its own.
func serveOnAnyPort(t *testing.T, dir string, flags ...string) *running {
	t.Helper()
	return startProcess(t, thisBinary, append([]string{"serve", "--data-dir", dir, "--listen", "127.0.0.1:0"}, flags...)...)
}

func (r *running) address() string { return r.await(`msg=serving listen=(\S+) `)[1] }

func TestServeLogsItsRealAddressesAndHowToFormACluster(t *testing.T) {
	t.Parallel()
	node := serveOnAnyPort(t, t.TempDir(), "--log-format", "json", "--name", "ada")
	var record struct {
		Listen     string `json:"listen"`
		PeerListen string `json:"peer_listen"`
	}
	if err := json.Unmarshal([]byte(node.await(`.*"msg":"serving".*\n`)[0]), &record); err != nil {
		t.Fatal(err)
	}
	node.await("blank.*quorate cluster init")

	status := startInProcess(t, "cluster", "init", record.Listen, "-o", "json").succeeds()
	if !strings.Contains(status, `"leader":"ada"`) || !strings.Contains(status, `"peer_address":"`+record.PeerListen) {
		t.Errorf("the status is %s, but the node logged %+v", status, record)
	}
	node.signal(os.Interrupt).succeeds()
}

func TestAPortInUseIsOneClearLine(t *testing.T) {
	t.Parallel()
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer taken.Close()
	address := taken.Addr().String()
	serveOnAnyPort(t, t.TempDir(), "--listen", address).fails(exit.Failure, "clients on "+address+": the port is in use; stop")
	serveOnAnyPort(t, t.TempDir(), "--peer-listen", address).fails(exit.Failure, "peers on "+address+": the port is in use; stop")
	startProcess(t, thisBinary, "dev", "--listen", address).fails(exit.Failure, "the port is in use")
}

func TestALockedDataDirectoryIsOneClearLine(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	serveOnAnyPort(t, dir).address()
	serveOnAnyPort(t, dir).fails(exit.Failure, dir+".*in use by another node; stop that one")
}

func TestAnUnwritableDataDirectoryIsOneClearLine(t *testing.T) {
	t.Parallel()
	// Root may write anywhere, but not under a file.
	file, readOnly := filepath.Join(t.TempDir(), "file"), filepath.Join(t.TempDir(), "read-only")
	if err := errors.Join(os.WriteFile(file, nil, 0o600), os.Mkdir(readOnly, 0o500)); err != nil {
		t.Fatal(err)
	}
	dirs := []string{file, filepath.Join(file, "data")}
	if os.Geteuid() > 0 {
		dirs = append(dirs, readOnly)
	}
	for _, dir := range dirs {
		serveOnAnyPort(t, dir).fails(exit.Failure, "must be a directory that this user can write")
	}
}

func TestAnUnformedOrUnreachableClusterIsOneClearLine(t *testing.T) {
	t.Parallel()
	address := freeAddress(t)
	node := serveOnAnyPort(t, t.TempDir(), "--listen", address)
	node.address()
	failsAll := func(timeout, pattern string) {
		var commands []*running
		for _, line := range []string{"put k v", "get k", "list", "watch k", "cluster status"} {
			commands = append(commands, startInProcess(t, append(strings.Fields(line), "--endpoints", address, "--timeout", timeout)...))
		}
		for _, command := range commands {
			command.fails(exit.Unavailable, pattern)
		}
	}
	failsAll("2s", "is blank; form a new cluster with `quorate cluster init")
	node.kill()
	failsAll("200ms", "check that the nodes run")
}

func TestAClientAtAnotherPortOfANodeIsToldSo(t *testing.T) {
	t.Parallel()
	node := serveOnAnyPort(t, t.TempDir())
	for _, port := range []string{"peer_listen", "http_listen"} {
		address := node.await(`msg=serving .*` + port + `=(\S+) `)[1]
		startInProcess(t, "get", "k", "--endpoints", address, "--timeout", "2s").fails(exit.Unavailable, "give the node's --listen port")
	}
}

func TestClusterInitWaitsForItsNodes(t *testing.T) {
	t.Parallel()
	address := freeAddress(t)
	startInProcess(t, "cluster", "init", address, "--timeout", "100ms").fails(exit.Unavailable, "check that `quorate serve` runs")
	forming := startInProcess(t, "cluster", "init", address)
	forming.await("waiting for " + address)
	serveOnAnyPort(t, t.TempDir(), "--listen", address)
	forming.succeeds()
	startInProcess(t, "put", "k", "v", "--endpoints", address).succeeds()
}

func TestANodeWhoseDiskFailsExitsWithOneClearLine(t *testing.T) {
	t.Parallel()
	// Files may grow to 20 MiB, which is enough to start.
	node := startProcess(t, "sh", "-c", `ulimit -f 40960 && exec quorate serve --listen 127.0.0.1:0 --data-dir "$0"`, t.TempDir())
	address := node.address()
	startInProcess(t, "cluster", "init", address).succeeds()
	var put *running
	waitUntil(t, "the disk to fill", func() bool {
		if put == nil || put.hasExited() {
			put = startInProcess(t, "put", "k", strings.Repeat("x", pb.MaxValueBytes), "--endpoints", address, "--timeout", "1m")
		}
		return node.hasExited()
	})
	node.exitsWith(exit.Failure)
	node.await(`\nquorate: the node failed: .*file too large.*; .*\n\z`)
}

func TestTestControlSetsTheClockAndEndsWithItsInput(t *testing.T) {
	t.Parallel()
	node := serveOnAnyPort(t, t.TempDir(), "--test-control")
	fmt.Fprintln(node.stdin, "clock 240h")
	address := node.address()
	startInProcess(t, "cluster", "init", address).succeeds()
	startInProcess(t, "put", "k", "v", "--endpoints", address).succeeds()
	var entry struct{ Modified time.Time }
	if err := json.Unmarshal([]byte(startInProcess(t, "get", "k", "-o", "json", "--endpoints", address).succeeds()), &entry); err != nil {
		t.Fatal(err)
	}
	if ahead := time.Until(entry.Modified).Round(time.Hour); ahead != 240*time.Hour {
		t.Errorf("the node's clock is %v ahead, want 240h", ahead)
	}
	node.stdin.Close()
	node.succeeds()

	node = serveOnAnyPort(t, t.TempDir(), "--test-control")
	fmt.Fprintln(node.stdin, "clock soon")
	node.fails(exit.Usage, `cannot read "clock soon"`)
}
