package logstoretest

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"reflect"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hashicorp/raft"

	"github.com/quorate-kv/quorate/internal/vfs"
	"github.com/quorate-kv/quorate/raftstore/internal/storage/datadir"
	"github.com/quorate-kv/quorate/raftstore/internal/storage/logstore"
)

// damages returns copies of a file, by what was done to each. Every sector that is in use is
// zeroed, is cut off, and has a bit flipped in its first bytes and in any byte.
func damages(sound content) map[string]content {
	damaged, random := map[string]content{}, rand.New(rand.NewPCG(1, 1))
	for at := 0; at < len(sound.data); at += vfs.SectorBytes {
		end := min(at+vfs.SectorBytes, len(sound.data))
		if slices.Max(sound.data[at:end]) == 0 {
			continue
		}
		change := func(what string, do func(sector []byte)) {
			data := bytes.Clone(sound.data)
			do(data[at:end])
			damaged[fmt.Sprintf("%s in the sector at %d", what, at)] = content{data, sound.size}
		}
		change("zeros", func(sector []byte) { clear(sector) })
		change("an early bit", func(sector []byte) { sector[random.IntN(min(16, len(sector)))] ^= 1 << random.IntN(8) })
		change("any bit", func(sector []byte) { sector[random.IntN(len(sector))] ^= 1 << random.IntN(8) })
		damaged[fmt.Sprint("a cut at ", at)] = content{sound.data[:at], at}
	}
	return damaged
}

func damageIsNeverSilent(t *testing.T, n *node) {
	var written model // at any time
	for _, w := range sample() {
		n.write(w)
		written = append(written, n.want...)
	}
	n.stop()
	sound, refusals := n.capture(), 0
	for path, file := range sound {
		for what, damaged := range damages(file) {
			files := maps.Clone(sound)
			files[path] = damaged
			n.restore(files)
			switch got, doubt, err := n.restart(sampleTerm, sampleSnapshot); {
			case errors.Is(err, datadir.ErrDamaged):
				refusals++
				_ = n.check() // the damage, unless only Get finds it
				for i, entry := range n.collect(n.store.Salvage(sampleSnapshot, true)) {
					if entry.Index != sampleSnapshot.Index+1+uint64(i) || !written.has(entry) {
						t.Fatalf("%s with %s: it salvages %v, which it never had there", path, what, logstore.PositionOf(entry))
					}
				}
			case err != nil, !got.equal(n.want) && !explains(doubt, got, n.want):
				t.Fatalf("%s with %s: it has %v (%v), and doubts %+v; want %v", path, what, got, err, doubt, n.want)
			}
		}
	}
	if refusals == 0 {
		t.Error("no damage was found; Subject.Files may match nothing")
	}
}

// explains reports whether got lacks only the end of want, and doubt reaches as far.
func explains(doubt *logstore.Doubt, got, want model) bool {
	return doubt != nil && len(got) < len(want) && got.equal(want[:len(got)]) &&
		(doubt.Limit == logstore.Position{} || doubt.Limit.Compare(want.bounds().Last) >= 0)
}

func checkingChangesNothing(t *testing.T, n *node) {
	n.write(sample()...)
	n.stop()
	files := n.capture()
	for _, state := range []string{"sound", "damaged"} {
		n.restore(files)
		if n.check() == nil {
			n.store.Doubt(sampleTerm, n.store.Bounds().Last)
		}
		n.collect(n.store.Salvage(sampleSnapshot, true))
		if n.stop(); !reflect.DeepEqual(n.capture(), files) {
			t.Errorf("files that were %s have changed", state)
		}
		for _, file := range files {
			file.data[len(file.data)/2] ^= 1
		}
	}
}

// powerCuts cuts the power in each fsync of the sample's writes, and tears what is under way in many ways.
func powerCuts(t *testing.T, subject Subject) {
	const seeds = 20
	for fsync, finished := 0, false; !finished && !t.Failed(); fsync++ {
		for seed := range uint64(seeds) {
			synctest.Test(t, func(t *testing.T) { finished = cutPower(t, subject, seed, fsync) })
		}
	}
}

// cutPower cuts the power after so many fsyncs, and reports whether that was after the last write.
func cutPower(t *testing.T, subject Subject, seed uint64, fsyncs int) (finished bool) {
	disk := vfs.NewMemory(seed)
	n := newNode(t, subject, disk.Mount(), "/data")
	disk.SetSyncTime(time.Second)
	var before, after model // the write that was cut short
	var writer sync.WaitGroup
	writer.Go(func() {
		for _, w := range sample() {
			if after = w.toModel(before); w.toLog(n.store) != nil {
				return
			}
			before = after
		}
		finished = true
	})
	time.Sleep(time.Duration(fsyncs)*time.Second + time.Second/2)
	disk.CutPower()
	writer.Wait()
	_ = n.store.Close() // its process is dead, so this may fail
	n.dir, n.fs = nil, disk.Mount()

	got, _, err := n.restart(sampleTerm, logstore.Position{})
	lost := slices.ContainsFunc(before, func(e *raft.Log) bool { return after.has(e) && !got.has(e) })
	gained := slices.ContainsFunc(got, func(e *raft.Log) bool { return !before.has(e) && !after.has(e) })
	if err != nil || lost || gained {
		t.Fatalf("seed %d, after %d fsyncs: it has %v (%v), on the way from %v to %v", seed, fsyncs, got, err, before, after)
	}

	// What the torn write has left in the files must not come back.
	next := got.bounds().Last.Index + 1
	n.want = got
	n.write(appending(next, next, sampleTerm+1, 100))
	if got, _, err := n.restart(sampleTerm+1, logstore.Position{}); err != nil || !got.equal(n.want) {
		t.Fatalf("seed %d, after %d fsyncs and another append: it has %v (%v); want %v", seed, fsyncs, got, err, n.want)
	}
	return finished
}
