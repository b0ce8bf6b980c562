package storage

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/hashicorp/raft"

	"github.com/quorate-kv/quorate/internal/vfs"
	"github.com/quorate-kv/quorate/raftstore/internal/storage/datadir"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func open(t *testing.T, path string, hook WriteHook) *Dir {
	t.Helper()
	d, err := Open(vfs.OS{}, path, hook)
	check(t, err)
	t.Cleanup(func() { check(t, d.Close()) })
	return d
}

// expectRefusal requires that the directory does not open, with all the words in the error.
func expectRefusal(t *testing.T, path string, words ...string) {
	t.Helper()
	d, err := Open(vfs.OS{}, path, nil)
	if err == nil {
		t.Fatal(errors.Join(errors.New("the directory was opened"), d.Close()))
	}
	for _, word := range words {
		if !strings.Contains(err.Error(), word) {
			t.Fatalf("got %q, want %q in it", err, word)
		}
	}
}

func appendEntries(t *testing.T, d *Dir, first, last, term uint64) {
	t.Helper()
	var entries []*raft.Log
	for index := first; index <= last; index++ {
		entries = append(entries, &raft.Log{Index: index, Term: term, Data: []byte("entry")})
	}
	check(t, d.Log.StoreLogs(entries))
}

// memberDir returns the closed directory of a member in term 2, with so many entries.
func memberDir(t *testing.T, entries uint64) string {
	t.Helper()
	path := t.TempDir()
	d := open(t, path, nil)
	check(t, d.HardState.SetUint64([]byte(termKey), 2))
	appendEntries(t, d, 1, entries, 2)
	check(t, d.Manifest.Join("c1", []Member{{ID: d.Manifest.Node(), Name: "n1", Address: "a:1", PeerAddress: "a:2"}}, false))
	check(t, d.Close())
	return path
}

func edit(t *testing.T, path, old, replacement string) {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil || !bytes.Contains(data, []byte(old)) {
		t.Fatalf("%q is not in %s (%v)", old, path, err)
	}
	check(t, os.WriteFile(path, bytes.ReplaceAll(data, []byte(old), []byte(replacement)), 0o600))
}

func TestADirectoryIsOpenToOneNodeAtATimeAndKeepsItsIdentity(t *testing.T) {
	path := filepath.Join(t.TempDir(), "not", "yet")
	first := open(t, path, nil)
	expectRefusal(t, path, "in use by another node")
	check(t, first.Close())
	if got, want := open(t, path, nil).Manifest.Node(), first.Manifest.Node(); got != want {
		t.Errorf("node %s came back as %s", want, got)
	}
	if open(t, t.TempDir(), nil).Manifest.Node() == first.Manifest.Node() {
		t.Error("two directories have one node id")
	}
}

func TestAFileIsNoDataDirectory(t *testing.T) {
	path := filepath.Join(t.TempDir(), "file")
	check(t, os.WriteFile(path, nil, 0o600))
	expectRefusal(t, path, "a directory that this user can write")
}

func TestADirectoryOfALaterReleaseIsRefusedAndLeftAlone(t *testing.T) {
	for old, later := range map[string]string{`"format": 1`: `"format": 2`, `"bbolt"`: `"wal"`} {
		path := memberDir(t, 3)
		edit(t, filepath.Join(path, ManifestFile), old, later)
		check(t, os.Remove(filepath.Join(path, "raft.db")))
		expectRefusal(t, path, "run a newer quorate")
		if _, err := os.Stat(filepath.Join(path, "raft.db")); err == nil {
			t.Errorf("with %s, a log was started", later)
		}
	}
}

func TestTheFilesOfAnotherProgramAreLeftAlone(t *testing.T) {
	path := t.TempDir()
	manifest, theirs := filepath.Join(path, ManifestFile), filepath.Join(path, datadir.SnapshotDir, "notes"+datadir.DraftSuffix)
	check(t, os.WriteFile(manifest, []byte(`{"name": "a web app"}`), 0o600))
	expectRefusal(t, path, "a directory of its own")
	if files, err := os.ReadDir(path); err != nil || len(files) != 1 {
		t.Errorf("after the refusal it has %v (%v)", files, err)
	}

	check(t, errors.Join(os.Remove(manifest), os.Mkdir(filepath.Dir(theirs), 0o700), os.WriteFile(theirs, nil, 0o600)))
	open(t, path, nil)
	_, err := os.Stat(theirs)
	check(t, err)
}

func TestAMemberThatLostAFileDoesNotStart(t *testing.T) {
	for file, words := range map[string]string{ManifestFile: "manifest.json is damaged", "raft.db": "missing, so the node has forgotten its votes"} {
		path := memberDir(t, 3)
		check(t, os.Remove(filepath.Join(path, file)))
		expectRefusal(t, path, words)
	}
}

func TestAFileOfOtherBytesIsNamedAsDamaged(t *testing.T) {
	for _, file := range []string{ManifestFile, "raft.db", snapshotPath} {
		path := memberDir(t, 3)
		check(t, os.WriteFile(filepath.Join(path, file), bytes.Repeat([]byte("noise"), 1<<16), 0o600))
		expectRefusal(t, path, strings.Replace(file, snapshotPath, "the snapshot", 1)+" is damaged")
	}
}

func TestFormingThatWasCutShortIsUndoneButNoLongerLogIs(t *testing.T) {
	unnamed := func(entries uint64) string {
		path := t.TempDir()
		d := open(t, path, nil)
		check(t, d.HardState.SetUint64([]byte(termKey), 1))
		appendEntries(t, d, 1, entries, 1)
		check(t, d.Close())
		return path
	}
	d := open(t, unnamed(maxFoundingEntries), nil)
	if last, err := d.Log.LastIndex(); err != nil || last != 0 || d.HardState.store.HardState().Term != 0 {
		t.Errorf("the log ends at %d (%v), and the term is %d", last, err, d.HardState.store.HardState().Term)
	}
	expectRefusal(t, unnamed(maxFoundingEntries+1), "manifest.json is damaged")
}
