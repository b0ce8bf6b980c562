package storage

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"testing/synctest"

	"github.com/hashicorp/raft"

	"github.com/quorate-kv/quorate/internal/vfs"
	"github.com/quorate-kv/quorate/raftstore/internal/storage/bolt/boltfile"
	"github.com/quorate-kv/quorate/raftstore/internal/storage/datadir"
	"github.com/quorate-kv/quorate/raftstore/internal/storage/logstore"
	"github.com/quorate-kv/quorate/raftstore/internal/storage/segment"
	"github.com/quorate-kv/quorate/raftstore/internal/storage/watermark"
)

var (
	fixedFiles = []string{ManifestFile, datadir.DatabaseFile, snapshotPath, watermark.FileName}
	pageBytes  = os.Getpagesize()
)

// image is the files of a data directory, by name.
type image map[string][]byte

func capture(t *testing.T, path string) image {
	im, names := image{}, slices.Clone(fixedFiles)
	segments, _ := vfs.OS{}.List(filepath.Join(path, segment.Folder)) // there may be none
	for _, name := range segments {
		names = append(names, filepath.Join(segment.Folder, name))
	}
	for _, name := range names {
		data, err := os.ReadFile(filepath.Join(path, name))
		if !errors.Is(err, fs.ErrNotExist) {
			check(t, err)
			im[name] = data
		}
	}
	// bbolt grows its file by 16 MiB at a time. A few of the pages that it has yet to use will do.
	if metas := boltfile.Metas(bytes.NewReader(im[datadir.DatabaseFile])); len(metas) > 0 {
		im[datadir.DatabaseFile] = bytes.Clone(im[datadir.DatabaseFile][:min(len(im[datadir.DatabaseFile]), int(metas[0].FileBytes())+4*pageBytes)])
	}
	return im
}

// with returns the image with one file replaced or, with nil, deleted.
func (im image) with(name string, data []byte) image {
	changed := maps.Clone(im)
	if changed[name] = data; data == nil {
		delete(changed, name)
	}
	return changed
}

func (im image) write(t *testing.T, path string) {
	// New files, since some file systems write out at once one that is truncated and written again.
	check(t, os.RemoveAll(path))
	check(t, os.MkdirAll(filepath.Join(path, datadir.SnapshotDir), 0o700))
	check(t, os.Mkdir(filepath.Join(path, segment.Folder), 0o700))
	for name, data := range im {
		check(t, os.WriteFile(filepath.Join(path, name), data, 0o600))
	}
}

// state is all that a node relies on in its directory.
type state struct {
	identity, snapshot, candidate string
	term, voteTerm                uint64
	last                          Position
	entries                       map[uint64]string
}

func entryText(e *raft.Log) string { return fmt.Sprint(e.Term, e.Type, string(e.Data)) }

func readState(d *Dir) (s state, err error) {
	s.identity = fmt.Sprint(d.Manifest.Node(), d.Manifest.Cluster(), d.Manifest.Members())
	hardState := d.HardState.store.HardState()
	s.term, s.voteTerm, s.candidate = hardState.Term, hardState.VoteTerm, string(hardState.Candidate)
	s.last, s.entries = logstore.Later(d.stores.log().Bounds().Last, d.Snapshots.Latest()), map[uint64]string{}
	if d.Snapshots.Latest().Index > 0 {
		s.snapshot, err = readBack(d.Snapshots)
	}
	for index := d.Snapshots.Latest().Index + 1; index <= s.last.Index && err == nil; index++ {
		var entry raft.Log
		err = d.Log.Require(index, &entry)
		s.entries[index] = entryText(&entry)
	}
	return s, err
}

// moment is a directory between two writes.
type moment struct {
	image
	state
}

// life returns a member's directory after each of its writes, of which there is every kind.
// Its log soon moves to a kind of store. They end with an append, a new term and a vote.
func life(t *testing.T, kind LogStore) (moments []moment) {
	synctest.Test(t, func(t *testing.T) { moments = live(t, kind) })
	return moments
}

func live(t *testing.T, kind LogStore) (moments []moment) {
	path := memberDir(t, 1)
	d := open(t, path, nil)
	did := func(err error) {
		check(t, err)
		synctest.Wait() // for the next segment
		s, err := readState(d)
		check(t, err)
		moments = append(moments, moment{capture(t, path), s})
	}
	add := func(first, last, term uint64, size int) {
		for index := first; index <= last; index++ {
			data := fmt.Appendf(nil, "%d of term %d%s", index, term, bytes.Repeat([]byte{'.'}, size))
			did(d.Log.StoreLog(&raft.Log{Index: index, Term: term, Data: data}))
		}
	}
	vote := func(term uint64, candidate string) {
		calls := voteCalls(d.HardState, term, candidate)
		did(calls[0]())
		did(errors.Join(calls[1](), calls[2]()))
	}
	did(nil)
	add(2, 2, 2, 500)
	did(d.MoveLog(t.Context(), kind, 1))
	add(3, 12, 2, 500)
	did(draft(t, d.Snapshots, 4, 2, "the first snapshot").Close())
	did(draft(t, d.Snapshots, 9, 2, "the second snapshot").Close())
	did(d.Log.Trim(5))
	add(13, 13, 2, 16<<10) // large enough for bolt to follow it with spacers
	add(14, 18, 2, 500)
	vote(3, "one")
	check(t, d.Log.DeleteRange(17, 18))
	did(d.Log.StoreLog(&raft.Log{Index: 17, Term: 3, Type: raft.LogNoop}))
	add(18, 24, 3, 500)
	vote(4, "another")
	return moments
}
