package storage

import (
	"bytes"
	"errors"
	"io"
	"os"
	"path/filepath"
	"testing"

	"github.com/hashicorp/raft"

	"github.com/quorate-kv/quorate/internal/vfs"
	"github.com/quorate-kv/quorate/raftstore/internal/frame"
	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
	"github.com/quorate-kv/quorate/raftstore/internal/storage/datadir"
)

func draft(t *testing.T, s *Snapshots, index, term uint64, body string) raft.SnapshotSink {
	t.Helper()
	sink, err := s.Create(raft.SnapshotVersionMax, index, term, raft.Configuration{}, 1, nil)
	check(t, err)
	_, err = io.WriteString(sink, body)
	check(t, err)
	return sink
}

// lastOpened is a file system that remembers the file that it opened last.
type lastOpened struct {
	vfs.FS
	file vfs.File
}

func (l *lastOpened) OpenFile(name string, flag int) (_ vfs.File, err error) {
	l.file, err = l.FS.OpenFile(name, flag)
	return l.file, err
}

// brokenDraft returns a draft whose file has been closed under it.
func brokenDraft(t *testing.T, s *Snapshots, index uint64) raft.SnapshotSink {
	files := &lastOpened{FS: s.dir.FS}
	s.dir.FS = files
	sink := draft(t, s, index, 2, "lost")
	check(t, files.file.Close())
	return sink
}

func readBack(s *Snapshots) (string, error) {
	_, source, err := s.Open("")
	if err != nil {
		return "", err
	}
	defer source.Close()
	body, err := io.ReadAll(source)
	return string(body), err
}

// expectOnly requires that the store has this snapshot, and no other file.
func expectOnly(t *testing.T, s *Snapshots, index uint64, want string) {
	t.Helper()
	body, err := readBack(s)
	check(t, err)
	files, err := os.ReadDir(s.dir.Path(datadir.SnapshotDir))
	check(t, err)
	if s.Latest().Index != index || body != want || s.Size() != int64(len(want)) || len(files) != 1 {
		t.Errorf("it has %q of size %d at %+v, in the files %v; want %q at %d", body, s.Size(), s.Latest(), files, want, index)
	}
}

func TestASnapshotThatFailedSaysSoAtEveryClose(t *testing.T) {
	s := open(t, memberDir(t, 9), nil).Snapshots
	check(t, draft(t, s, 5, 2, "good").Close())

	unwritable, cancelled := brokenDraft(t, s, 6), draft(t, s, 6, 2, "lost")
	check(t, cancelled.Cancel())
	for name, failed := range map[string]raft.SnapshotSink{"unwritable": unwritable, "cancelled": cancelled, "overtaken": draft(t, s, 4, 2, "lost")} {
		if first, second := failed.Close(), failed.Close(); first == nil || !errors.Is(second, first) {
			t.Errorf("%s: the first Close gave %v, and the second %v", name, first, second)
		}
	}
	expectOnly(t, s, 5, "good")
}

func TestADraftLeftByACrashIsSweptAway(t *testing.T) {
	path := memberDir(t, 9)
	d := open(t, path, nil)
	check(t, draft(t, d.Snapshots, 5, 2, "good").Close())
	brokenDraft(t, d.Snapshots, 6)
	check(t, d.Close())
	expectOnly(t, open(t, path, nil).Snapshots, 5, "good")
}

func TestASnapshotBeingSentStaysReadableWhenANewerOneLands(t *testing.T) {
	s := open(t, memberDir(t, 9), nil).Snapshots
	check(t, draft(t, s, 5, 2, "old").Close())
	_, sending, err := s.Open("")
	check(t, err)
	defer sending.Close()
	check(t, draft(t, s, 6, 2, "newer").Close())
	if body, err := io.ReadAll(sending); err != nil || string(body) != "old" {
		t.Errorf("got %q, %v", body, err)
	}
	expectOnly(t, s, 6, "newer")
}

func TestAFlippedByteAnywhereInASnapshotIsDamage(t *testing.T) {
	s := open(t, memberDir(t, 9), nil).Snapshots
	check(t, draft(t, s, 5, 2, "body").Close())
	file := s.dir.Path(snapshotPath)
	good, err := os.ReadFile(file)
	check(t, err)
	for i := range good {
		bad := bytes.Clone(good)
		bad[i] ^= 1
		check(t, os.WriteFile(file, bad, 0o600))
		if _, err := readBack(s); !errors.Is(err, ErrDamaged) {
			t.Errorf("with byte %d flipped: %v", i, err)
		}
	}
}

func TestASnapshotOfALaterReleaseIsRefused(t *testing.T) {
	path := memberDir(t, 9)
	later, err := frame.Append(nil, &raftpb.SnapshotMeta{Format: snapshotFormat + 1})
	check(t, err)
	check(t, os.WriteFile(filepath.Join(path, datadir.SnapshotDir, snapshotFile), later, 0o600))
	expectRefusal(t, path, "the snapshot has format", "run a newer quorate")
}

func TestALogIsKeptUnderASnapshotOnlyIfItLeadsUpToIt(t *testing.T) {
	const entries = 2*trimChunk + 50
	for name, c := range map[string]struct {
		snapshot  Position
		wantFirst uint64
	}{
		"same term":    {Position{Index: entries - 5, Term: 2}, 1},
		"another term": {Position{Index: entries - 5, Term: 3}, entries - 4},
		"past its end": {Position{Index: entries + 5, Term: 2}, 0},
	} {
		path := memberDir(t, entries)
		d := open(t, path, nil)
		check(t, errors.Join(draft(t, d.Snapshots, c.snapshot.Index, c.snapshot.Term, "").Close(), d.Close()))
		if first, err := open(t, path, nil).Log.FirstIndex(); err != nil || first != c.wantFirst {
			t.Errorf("%s: the log starts at %d (%v), want %d", name, first, err, c.wantFirst)
		}
	}
}
