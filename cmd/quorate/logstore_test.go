package main

import (
	"bytes"
	"os"
	"path/filepath"
	"testing"

	"github.com/quorate-kv/quorate/cmd/quorate/internal/exit"
)

func (s *site) segments() []string {
	return must(filepath.Glob(filepath.Join(s.dir, "segments", "*.seg")))(s.t)
}

func (s *site) hasSegments(want bool) *site {
	s.t.Helper()
	if got := s.segments(); len(got) > 0 != want {
		s.t.Errorf("the node has the segments %v", got)
	}
	return s
}

func TestFoundersAndJoinersTakeTheSegmentLogAndMoveOnlyWhenTold(t *testing.T) {
	t.Parallel()
	n1, n2 := startSites(t, 1)[0], newSite(t).serve()
	n1.do("put", "k", "v").succeeds()
	n1.cluster("add", n2.address).succeeds()
	for _, s := range []*site{n1, n2} {
		s.await(`moved the log" log_store=segment`)
	}
	for _, start := range []struct {
		flags    []string
		segments bool
	}{{nil, true}, {[]string{"--log-store", "bolt"}, false}, {nil, false}, {[]string{"--log-store", "segment"}, true}} {
		n2.kill()
		n2.serve(start.flags...).hasSegments(start.segments).has("k", "v")
	}

	file := filepath.Join(t.TempDir(), "backup")
	n1.do("backup", file).succeeds()
	inSegments, inBolt := newSite(t), newSite(t)
	startInProcess(t, "restore", file, "--data-dir", inSegments.dir).succeeds()
	startInProcess(t, "restore", file, "--data-dir", inBolt.dir, "--log-store", "bolt").succeeds()
	inSegments.hasSegments(true).serve().has("k", "v")
	inBolt.serve().has("k", "v")
	inBolt.hasSegments(false)
}

func TestADamagedSegmentIsNamedAndRecoveryKeepsAllBeforeIt(t *testing.T) {
	t.Parallel()
	n1 := startSites(t, 1)[0]
	n1.await("moved the log")
	for _, value := range []string{"the first", "the second", "the third"} {
		n1.do("put", "k", value).succeeds()
	}
	n1.kill()
	for _, path := range n1.segments() {
		if err := os.WriteFile(path, bytes.ReplaceAll(must(os.ReadFile(path))(t), []byte("the second"), []byte("THE SECOND")), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	startProcess(t, "quorate", "serve", "--data-dir", n1.dir, "--listen", n1.address).ends(exit.Failure, `\.seg is damaged .*quorate cluster recover`)
	startProcess(t, "quorate", "cluster", "recover", "--data-dir", n1.dir, "--yes").ends(exit.OK, "2 entries at the end of its log will be lost")
	n1.hasSegments(true).serve().has("k", "the first")
}
