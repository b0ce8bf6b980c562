package main

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/quorate-kv/quorate/cmd/quorate/internal/exit"
)

var pageBytes = os.Getpagesize()

// bboltFile is the content of a stopped node's raft.db.
type bboltFile []byte

// meta returns the meta page that was written last.
func (db bboltFile) meta() []byte {
	if tx := func(page int) uint64 { return binary.NativeEndian.Uint64(db.page(page)[64:]) }; tx(1) > tx(0) {
		return db.page(1)
	}
	return db.page(0)
}

func (db bboltFile) page(id int) []byte { return db[id*pageBytes:][:pageBytes] }
func (db bboltFile) root() []byte       { return db.page(int(binary.NativeEndian.Uint64(db.meta()[32:]))) }

// logRoot returns the first page of the log's tree.
func (db bboltFile) logRoot() []byte {
	_, bucket, _ := bytes.Cut(db.root(), []byte("logs"))
	return db.page(int(binary.NativeEndian.Uint64(bucket)))
}

func (s *site) damage(change func(bboltFile) bboltFile) {
	s.t.Helper()
	path := filepath.Join(s.dir, "raft.db")
	if err := os.WriteFile(path, change(must(os.ReadFile(path))(s.t)), 0o600); err != nil {
		s.t.Fatal(err)
	}
}

func TestAFlippedBitOnOneDiskLosesNoWriteAndIsNamed(t *testing.T) {
	t.Parallel()
	sites := startSites(t, 3)
	leader, a, b := sites[0], sites[1], sites[2]
	leader.cluster("transfer-leader", "n1").succeeds()
	leader.do("put", "k", "old", "--consistency", "all").succeeds()
	b.kill()
	leader.do("put", "k", "new").succeeds()
	leader.kill()
	a.kill()
	a.damage(func(db bboltFile) bboltFile {
		db.meta()[40] ^= 1
		return db
	})
	a.serve()
	b.serve().has("k", "new")
	a.await("raft.db is damaged")
	leader.serve().has("k", "new")
}

func TestADamagedLogIsNamedAndRecoverySavesWhatItCan(t *testing.T) {
	t.Parallel()
	const keys = 60
	n1 := startSites(t, 1, "--log-store", "bolt")[0]
	c := clientOf(n1)
	for i := range keys {
		must(c.Put(t.Context(), fmt.Sprint("k", i), make([]byte, 500)))(t)
	}
	n1.kill()
	for name, test := range map[string]struct {
		change  func(bboltFile) bboltFile
		saveAll bool
	}{
		"a count in the log's root": {func(db bboltFile) bboltFile { db.logRoot()[10] = 2; return db }, true},
		"a count in the root":       {func(db bboltFile) bboltFile { db.root()[10] = 1; return db }, true},
		"a zeroed root":             {func(db bboltFile) bboltFile { clear(db.logRoot()); return db }, true},
		"zeroed meta pages":         {func(db bboltFile) bboltFile { clear(db[:2*pageBytes]); return db }, true},
		"a file cut short": {func(db bboltFile) bboltFile {
			return db[:bytes.LastIndex(db, []byte("k5"))/pageBytes*pageBytes]
		}, false},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := newSite(t)
			if err := os.CopyFS(s.dir, os.DirFS(n1.dir)); err != nil {
				t.Fatal(err)
			}
			s.damage(test.change)
			startProcess(t, "quorate", "serve", "--data-dir", s.dir, "--listen", s.address).ends(exit.Failure, "raft.db is damaged .*quorate cluster add.*quorate cluster recover")
			startProcess(t, "quorate", "cluster", "recover", "--data-dir", s.dir, "--yes").ends(exit.OK, "raft.db is damaged", "new cluster")
			saved := must(strconv.Atoi(strings.TrimSpace(s.serve().do("list", "k", "--count-only").succeeds())))(t)
			if saved == 0 || test.saveAll && saved != keys {
				t.Errorf("%d of %d keys were saved", saved, keys)
			}
		})
	}
}

func TestNodesWhoseDirectoriesAreDeletedAreUnhealthyAndCanBeBackedUp(t *testing.T) {
	t.Parallel()
	sites := startSites(t, 3)
	sites[0].do("put", "k", "v").succeeds()
	for _, s := range sites {
		s.await("moved the log")
		if err := os.RemoveAll(s.dir); err != nil {
			t.Fatal(err)
		}
	}
	if status := sites[0].awaitVerdict("GONE.*n1, n2, n3.*quorate backup"); status.Healthy {
		t.Error("the status is healthy")
	}
	for _, s := range sites {
		s.await("level=ERROR.*DATA DIRECTORY IS GONE")
		waitUntil(t, "the node to be unready", func() bool {
			health := startInProcess(t, "health", s.address)
			<-health.exited
			return health.logged("is not ready") > 0
		})
	}
	// The status asks each member, while the leader hears of them with its next heartbeat.
	waitUntil(t, "the leader to know of both followers", func() bool {
		return slices.ContainsFunc(sites, func(s *site) bool { return s.logged("a member has lost its data directory") >= 2 })
	})
	sites[0].do("put", "k", "lost", "--timeout", "2s").fails(exit.Unavailable, "data directory is gone")

	file, restored := filepath.Join(t.TempDir(), "backup"), newSite(t)
	sites[1].do("backup", file).succeeds()
	startInProcess(t, "restore", file, "--data-dir", restored.dir).succeeds()
	restored.serve().has("k", "v")
}

func TestRootGivesTheFilesThatItWritesToTheDirectorysOwner(t *testing.T) {
	t.Parallel()
	if os.Geteuid() != 0 {
		t.Skip("only root can give a file away")
	}
	const owner = 4242
	n1, file, restored := startSites(t, 1)[0], filepath.Join(t.TempDir(), "backup"), newSite(t)
	n1.do("backup", file).succeeds()
	if err := os.Mkdir(restored.dir, 0o700); err != nil || os.Chown(restored.dir, owner, owner) != nil {
		t.Fatal("cannot make another user's directory:", err)
	}
	expectOwned := func(after string) {
		if err := filepath.Walk(restored.dir, func(path string, info fs.FileInfo, err error) error {
			if err == nil && info.Sys().(*syscall.Stat_t).Uid != owner {
				t.Errorf("after %s, %s is root's", after, path)
			}
			return err
		}); err != nil {
			t.Fatal(err)
		}
	}
	startInProcess(t, "restore", file, "--data-dir", restored.dir).succeeds()
	expectOwned("restore")
	startInProcess(t, "cluster", "recover", "--data-dir", restored.dir, "--yes").succeeds()
	expectOwned("recover")
	restored.serve("--name", "renamed").do("put", "k", "v").succeeds()
	restored.kill()
	expectOwned("serve")
	startInProcess(t, "restore", file, "--data-dir", filepath.Join(restored.dir, "not", "yet")).succeeds()
	expectOwned("a restore into a new directory")
}
