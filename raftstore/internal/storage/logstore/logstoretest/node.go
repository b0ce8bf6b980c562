package logstoretest

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"testing"

	"github.com/quorate-kv/quorate/internal/vfs"
	"github.com/quorate-kv/quorate/raftstore/internal/storage/datadir"
	"github.com/quorate-kv/quorate/raftstore/internal/storage/logstore"
)

// node uses a store as package storage does, and keeps a model beside it.
type node struct {
	t       *testing.T
	subject Subject
	fs      vfs.FS
	path    string

	dir   *datadir.Dir // nil while it is stopped
	store logstore.Store
	want  model
}

// newNode returns a node whose store is open and empty.
func newNode(t *testing.T, subject Subject, fs vfs.FS, path string) *node {
	n := &node{t: t, subject: subject, fs: fs, path: path}
	t.Cleanup(n.stop)
	if err := n.check(); !errors.Is(err, logstore.ErrEmpty) {
		t.Fatalf("checking a new directory: %v", err)
	}
	n.must(errors.Join(n.store.Reset(), n.store.Open(), n.dir.Sync("")))
	return n
}

func (n *node) must(err error) {
	n.t.Helper()
	if err != nil {
		n.t.Fatal(err)
	}
}

func (n *node) stop() {
	if n.dir != nil {
		n.must(errors.Join(n.store.Close(), n.store.Close(), n.dir.Lock.Release()))
		n.dir = nil
	}
}

// check stops the node, and returns what a new store makes of its files.
func (n *node) check() (err error) {
	n.stop()
	n.dir, err = datadir.Open(n.fs, n.path)
	n.must(err)
	n.store = n.subject.New(n.dir)
	return n.store.Check()
}

// restart opens a new store, for a node in this term, and reads its log.
func (n *node) restart(term uint64, snapshot logstore.Position) (model, *logstore.Doubt, error) {
	if err := n.check(); err != nil {
		return nil, nil, err
	}
	doubt := n.store.Doubt(term, logstore.Later(n.store.Bounds().Last, snapshot))
	_, err := n.store.Repair()
	n.must(errors.Join(err, n.store.Open()))
	got, err := read(n.store)
	return got, doubt, err
}

// write makes writes, and requires after each that the log is as its model.
func (n *node) write(writes ...write) {
	n.t.Helper()
	for _, w := range writes {
		n.must(w.toLog(n.store))
		n.want = w.toModel(n.want)
		if got, err := read(n.store); err != nil || !got.equal(n.want) {
			n.t.Fatalf("it has %v (%v); want %v", got, err, n.want)
		}
	}
}

// content is a file, without the zeros at its end: a store may allocate far more than it uses.
type content struct {
	data []byte
	size int
}

// capture returns the store's files, by path.
func (n *node) capture() map[string]content {
	files := map[string]content{}
	for _, pattern := range n.subject.Files {
		folder := filepath.Join(n.path, filepath.Dir(pattern))
		names, err := n.fs.List(folder)
		n.must(err)
		for _, name := range names {
			if matches, _ := filepath.Match(filepath.Base(pattern), name); matches {
				data, err := vfs.ReadFile(n.fs, filepath.Join(folder, name))
				n.must(err)
				files[filepath.Join(folder, name)] = content{bytes.TrimRight(data, "\x00"), len(data)}
			}
		}
	}
	return files
}

// restore stops the node, and overwrites files.
func (n *node) restore(files map[string]content) {
	n.stop()
	for path, c := range files {
		file, err := n.fs.OpenFile(path, os.O_RDWR|os.O_CREATE|os.O_TRUNC)
		n.must(err)
		_, err = file.WriteAt(c.data, 0)
		n.must(errors.Join(err, file.Truncate(int64(c.size)), file.Close()))
	}
}

// TempDir is t.TempDir, in memory where that is to be had, for tests that fsync many thousand times.
func TempDir(t *testing.T) string {
	path, err := os.MkdirTemp("/dev/shm", "quorate-test-") //nolint:usetesting // t.TempDir cannot be told where
	if err != nil {
		return t.TempDir()
	}
	t.Cleanup(func() {
		if err := os.RemoveAll(path); err != nil {
			t.Error(err)
		}
	})
	return path
}
