package server_test

import (
	"bytes"
	"errors"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/raftstore"
	"github.com/quorate-kv/quorate/server"
)

func hasSegments(t *testing.T, dir string) bool {
	t.Helper()
	return len(answer(filepath.Glob(filepath.Join(dir, "segments", "*"))).must(t)) > 0
}

func expectLevelRefusal(t *testing.T, dir string, err error) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), "needs feature level 1") || hasSegments(t, dir) {
		t.Fatalf("asking for the segment log at level 0: %v", err)
	}
}

func TestTheFirstReleasesDataMovesToSegmentsOnlyOnceItsLevelIsRaised(t *testing.T) {
	t.Parallel()
	first := fixture(filepath.Join(fixturesDir, "first-release"))
	dir := first.unpack(t)
	listen := func() net.Listener { return answer(net.Listen("tcp", "127.0.0.1:0")).must(t) }
	cfg := server.Config{DataDir: dir, LogStore: raftstore.LogStoreSegment, Listener: listen(), PeerListener: listen()}
	asWhenWritten(&cfg)
	_, err := server.Start(cfg)
	expectLevelRefusal(t, dir, err)

	n := startFixtureNode(t, dir, asWhenWritten)
	answer(n.admin.Configure(t.Context(), client.Settings{FeatureLevel: 1})).must(t)
	succeed(t, n.Close())
	expectSame(t, "whether the raise alone has moved it", hasSegments(t, dir), false)
	want := recordsOf(t, replayDir(t, dir).Machine)

	n = startFixtureNode(t, dir, func(cfg *server.Config) {
		asWhenWritten(cfg)
		cfg.LogStore = raftstore.LogStoreSegment
	})
	expectSame(t, "whether it has moved", hasSegments(t, dir), true)
	n.expectServed(t, want)
}

func TestABackupAtLevelZeroIsNotRestoredToSegments(t *testing.T) {
	t.Parallel()
	backup := answer(os.ReadFile(filepath.Join(fixturesDir, "first-release", backupFile))).must(t)
	expectSame(t, "whether it takes them unasked", hasSegments(t, restoreInto(t, backup)), false)

	dir := t.TempDir()
	state := answer(server.Restore(bytes.NewReader(backup), int64(len(backup)), dir)).must(t)
	state.LogStore = raftstore.LogStoreSegment
	_, _, err := state.Found(state.Version + 1)
	expectLevelRefusal(t, dir, errors.Join(err, state.Close()))
}
