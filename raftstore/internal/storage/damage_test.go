package storage

import (
	"bytes"
	"encoding/binary"
	"errors"
	"flag"
	"fmt"
	"iter"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/hashicorp/raft"

	"github.com/quorate-kv/quorate/internal/vfs"
	"github.com/quorate-kv/quorate/raftstore/internal/storage/bolt/boltfile"
	"github.com/quorate-kv/quorate/raftstore/internal/storage/datadir"
	"github.com/quorate-kv/quorate/raftstore/internal/storage/logstore"
	"github.com/quorate-kv/quorate/raftstore/internal/storage/logstore/logstoretest"
	"github.com/quorate-kv/quorate/raftstore/internal/storage/segment"
	"github.com/quorate-kv/quorate/raftstore/internal/storage/watermark"
)

var everyBit = flag.Bool("every-bit", false, "flip all eight bits of each byte that the damage test visits, and not one")

const (
	sectorBytes = 512
	logBucket   = "logs" // of raft-boltdb
	// recordHeaderBytes covers the headers with which a write to a segment starts.
	recordHeaderBytes = 74
)

// headerBytes returns how much of a page of raft.db says where things are: its header, its
// elements, and the start of what follows them, which in the root is the buckets' headers.
func headerBytes(page []byte, id int) int {
	switch {
	case id < 2:
		return 16 + len(boltfile.Meta{})
	case binary.NativeEndian.Uint64(page) != uint64(id):
		return 0 // it is unused, or continues the page before
	}
	return 16 + 16*int(binary.NativeEndian.Uint16(page[10:])) + 64
}

// damages yields every way in which the test damages one file, with a description.
func damages(name string, sound []byte, random *rand.Rand) iter.Seq2[string, []byte] {
	isDatabase, isSegment := name == datadir.DatabaseFile, filepath.Dir(name) == segment.Folder
	small := !isDatabase && !isSegment
	var offsets []int
	for at := range sound {
		switch page := at / pageBytes; {
		case small, isDatabase && at%pageBytes < headerBytes(sound[page*pageBytes:], page):
			offsets = append(offsets, at)
		case isSegment && at%vfs.BlockBytes < recordHeaderBytes && (*everyBit || random.IntN(8) == 0):
			offsets = append(offsets, at)
		case at%sectorBytes == 0:
			offsets = append(offsets, at+random.IntN(sectorBytes))
		}
	}
	return func(yield func(string, []byte) bool) {
		change := func(what string, at int, do func(rest []byte)) {
			data := bytes.Clone(sound)
			do(data[at:])
			yield(fmt.Sprintf("%s at %d", what, at), data)
		}
		for _, at := range offsets {
			for i, bit := range random.Perm(8) {
				if i == 0 || *everyBit {
					change(fmt.Sprint("bit ", bit), at, func(rest []byte) { rest[0] ^= 1 << bit })
				}
			}
		}
		for at := 0; at < len(sound); at += sectorBytes {
			change("a zeroed sector", at, func(rest []byte) { clear(rest[:min(len(rest), sectorBytes)]) })
			if at%pageBytes == 0 {
				change("a zeroed page", at, func(rest []byte) { clear(rest[:min(len(rest), pageBytes)]) })
			}
		}
		for at := range sound {
			if small || at%(pageBytes/2) == 0 || at == 100 {
				yield(fmt.Sprint("cut at ", at), sound[:at])
			}
		}
		yield("grown", append(bytes.Clone(sound), "and more"...))
		yield("deleted", nil)
	}
}

// outcome is how a directory that has lost nothing unawares ends.
type outcome string

const (
	whole   outcome = "whole"
	inDoubt outcome = "in doubt"
	refused outcome = "refused"
)

// judge opens a directory, and again if it is not whole: the first time must not erase what it found.
func judge(t *testing.T, path string, im image, want state) (outcome, error) {
	im.write(t, path)
	first, err := judgeOnce(path, want)
	if err != nil || first == whole {
		return first, err
	}
	second, err := judgeOnce(path, want)
	if err == nil && second != first {
		err = fmt.Errorf("it was %s, and then %s", first, second)
	}
	if err == nil && first == refused {
		err = judgeSalvage(path, want)
	}
	return first, err
}

func judgeOnce(path string, want state) (_ outcome, err error) {
	var got state
	d, err := Open(vfs.OS{}, path, nil)
	if err == nil {
		defer func() { err = errors.Join(err, d.Close()) }()
		got, err = readState(d)
	}
	switch {
	case errors.Is(err, ErrDamaged):
		return refused, nil
	case err != nil:
		return "", err
	}
	doubt, result := d.Manifest.Doubt(), whole
	if doubt != nil {
		if doubt.CoveredBy(got.last) || doubt.Limit != (Position{}) && doubt.Limit.Compare(want.last) < 0 {
			return "", fmt.Errorf("it has %v of %v, and doubts as far as %v", got.last, want.last, doubt.Limit)
		}
		// It may lack the end of the log, and a term in which it has not voted. It has no vote left.
		if got.voteTerm != got.term || got.term < want.voteTerm {
			return "", fmt.Errorf("it is in term %d, and last voted in %d, after a vote in %d", got.term, got.voteTerm, want.voteTerm)
		}
		result, want.entries = inDoubt, maps.Clone(want.entries)
		maps.DeleteFunc(want.entries, func(index uint64, _ string) bool { return index > got.last.Index })
		want.last, want.term, want.voteTerm, want.candidate = got.last, got.term, got.voteTerm, got.candidate
	}
	if !reflect.DeepEqual(got, want) {
		got.entries, want.entries = nil, nil
		return "", fmt.Errorf("it has %+v, and had %+v, or their entries differ", got, want)
	}
	return result, nil
}

// judgeSalvage requires that what is saved is the start of a log that the node once had.
func judgeSalvage(path string, want state) (err error) {
	s, err := Salvage(vfs.OS{}, path)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, s.Close()) }()
	if s.Damage == nil {
		return errors.New("salvaging names no damage")
	}
	var replaced *raft.Log // by a later leader
	for entry, err := range s.Entries() {
		if err != nil {
			return err
		}
		switch text, ok := want.entries[entry.Index]; {
		case ok && text != entryText(entry):
			replaced = entry
		case replaced != nil:
			return fmt.Errorf("it has %v after %v, as no log had", logstore.PositionOf(entry), logstore.PositionOf(replaced))
		}
		if made := fmt.Sprintf("%d of term %d", entry.Index, entry.Term); entry.Index > 1 && entry.Type == raft.LogCommand && strings.TrimRight(string(entry.Data), ".") != made {
			return fmt.Errorf("it has %.30q for %q", entry.Data, made)
		}
	}
	return nil
}

// eachEnding runs a test on a directory whose last write was an append, and on one where it
// was a vote. Each comes also without its watermark, as the first release or a power cut leaves it.
func eachEnding(t *testing.T, kind LogStore, test func(t *testing.T, m moment)) {
	t.Parallel()
	moments := life(t, kind)
	for ending, i := range map[string]int{"append": len(moments) - 3, "vote": len(moments) - 1} {
		for _, marked := range []bool{true, false} {
			t.Run(fmt.Sprintf("%s, watermark %v", ending, marked), func(t *testing.T) {
				t.Parallel()
				m := moments[i]
				if !marked {
					m.image = m.with(watermark.FileName, nil)
				}
				test(t, m)
			})
		}
	}
}

func eachStore(t *testing.T, test func(*testing.T, LogStore)) {
	t.Parallel()
	for _, kind := range logStores {
		t.Run(string(kind), func(t *testing.T) { test(t, kind) })
	}
}

func TestNoDamageToAnyFileLosesAnEntryOrAVoteUnawares(t *testing.T) { eachStore(t, damageEveryFile) }

func damageEveryFile(t *testing.T, kind LogStore) {
	eachEnding(t, kind, func(t *testing.T, m moment) {
		path, counts := logstoretest.TempDir(t), map[outcome]int{}
		for _, name := range slices.Sorted(maps.Keys(m.image)) {
			if name != datadir.DatabaseFile && m.voteTerm == 4 {
				continue // they are the same as after the append
			}
			for what, data := range damages(name, m.image[name], rand.New(rand.NewPCG(1, 1))) {
				result, err := judge(t, path, m.with(name, data), m.state)
				if counts[result]++; err != nil {
					t.Fatalf("%s, %s: %v", name, what, err)
				}
			}
		}
		if t.Log(counts); counts[whole] == 0 || counts[refused] == 0 || counts[inDoubt] == 0 {
			t.Error("an outcome was never seen")
		}
	})
}

// The earlier version of a page is sound in itself, so only the log's end gives it away.
func TestNoPointerToAnotherPageLosesAnEntryUnawares(t *testing.T) {
	eachEnding(t, Bolt, func(t *testing.T, m moment) {
		path, sound, tried := logstoretest.TempDir(t), m.image[datadir.DatabaseFile], 0
		var pointers []int
		for at := 2 * pageBytes; at < len(sound); at += pageBytes {
			page := sound[at : at+pageBytes]
			if name := bytes.Index(page, []byte(logBucket)); name >= 0 {
				pointers = append(pointers, at+name+len(logBucket))
			} else if headerBytes(page, at/pageBytes) > 0 && binary.NativeEndian.Uint16(page[8:]) == 1 { // a branch
				for i := range int(binary.NativeEndian.Uint16(page[10:])) {
					pointers = append(pointers, at+16+16*i+8)
				}
			}
		}
		for _, at := range pointers {
			for target := range len(sound) / pageBytes {
				data := bytes.Clone(sound)
				binary.NativeEndian.PutUint64(data[at:], uint64(target))
				if _, err := judge(t, path, m.with(datadir.DatabaseFile, data), m.state); err != nil {
					t.Fatalf("the pointer at %d, turned to page %d: %v", at, target, err)
				}
				tried++
			}
		}
		if tried == 0 {
			t.Error("there is no pointer")
		}
	})
}

func TestAnOldCopyOfOneFileIsNoticed(t *testing.T) {
	eachStore(t, func(t *testing.T, kind LogStore) {
		path, moments := logstoretest.TempDir(t), life(t, kind)
		now := moments[len(moments)-1]
		for i, old := range moments {
			for name := range now.image {
				if _, err := judge(t, path, now.with(name, old.image[name]), now.state); err != nil {
					t.Errorf("%s as it was after write %d: %v", name, i, err)
				}
			}
		}
	})
}

func TestAFlippedBitInAMetaPageIsRepairedAndNamed(t *testing.T) {
	eachEnding(t, Bolt, func(t *testing.T, m moment) {
		for page := range 2 {
			path, data := logstoretest.TempDir(t), bytes.Clone(m.image[datadir.DatabaseFile])
			data[page*pageBytes+16+17] ^= 4
			m.with(datadir.DatabaseFile, data).write(t, path)
			d := open(t, path, nil)
			got, err := readState(d)
			if !reflect.DeepEqual(got, m.state) || err != nil || d.Manifest.Doubt() != nil || !strings.Contains(fmt.Sprint(d.Repaired), "raft.db is damaged") {
				t.Errorf("page %d: it has %v and term %d (%v); repaired: %v", page, got.last, got.term, err, d.Repaired)
			}
		}
	})
}

// bbolt fsyncs a transaction's pages, and then its meta page. A power cut leaves any of the
// sectors under way as they were, and may garble the one that the disk was writing.
func TestATornWriteIsNoDamage(t *testing.T) {
	t.Parallel()
	path, moments, random := logstoretest.TempDir(t), life(t, Bolt), rand.New(rand.NewPCG(1, 1))
	tx := func(m moment) uint64 { return boltfile.Metas(bytes.NewReader(m.image[datadir.DatabaseFile]))[0].Tx() }
	for i, after := range moments[1:] {
		before := moments[i]
		if tx(after) != tx(before)+1 {
			continue // a snapshot, or two transactions
		}
		next := after.image[datadir.DatabaseFile]
		old := append(bytes.Clone(before.image[datadir.DatabaseFile]), make([]byte, len(next))...)[:len(next)]
		meta := int(tx(after)%2) * pageBytes
		for round := range 12 {
			torn := bytes.Clone(next)
			copy(torn[meta:], old[meta:meta+pageBytes])
			if round%3 == 0 {
				copy(torn[meta+random.IntN(60):], bytes.Repeat([]byte{byte(round)}, 20))
			} else {
				for at := 2 * pageBytes; at < len(torn); at += sectorBytes {
					if random.IntN(round+1) == 0 {
						copy(torn[at:], old[at:at+sectorBytes])
					}
				}
			}
			// The watermark has no fsync of its own, so it is from any time before.
			im := before.with(datadir.DatabaseFile, torn).with(watermark.FileName, moments[random.IntN(i+1)].image[watermark.FileName])
			if result, err := judge(t, path, im, before.state); err != nil || result == refused {
				t.Fatalf("write %d, round %d: %s: %v", i+1, round, result, err)
			}
		}
	}
}

// A process that is killed leaves its watermark as it last wrote it.
func TestAKillInTheMiddleOfAnAppendLeavesNoDoubt(t *testing.T) {
	moments := life(t, Bolt)
	before, after := moments[len(moments)-4], moments[len(moments)-3]
	killed := bytes.Clone(after.image[datadir.DatabaseFile])
	copy(killed, before.image[datadir.DatabaseFile][:2*pageBytes])
	if result, err := judge(t, t.TempDir(), before.with(datadir.DatabaseFile, killed), before.state); result != whole {
		t.Errorf("it is %s: %v", result, err)
	}
}

func TestSalvagingFindsTheEntriesThatAZeroedPageCutOff(t *testing.T) {
	moments := life(t, Bolt)
	m := moments[len(moments)-1]
	root := binary.NativeEndian.Uint64(new(boltfile.Metas(bytes.NewReader(m.image[datadir.DatabaseFile]))[0])[16:])
	for what, zeroed := range map[string][2]int{"the root": {int(root), int(root) + 1}, "both meta pages": {0, 2}} {
		path, data := t.TempDir(), bytes.Clone(m.image[datadir.DatabaseFile])
		clear(data[zeroed[0]*pageBytes : zeroed[1]*pageBytes])
		m.with(datadir.DatabaseFile, data).write(t, path)
		s, err := Salvage(vfs.OS{}, path)
		check(t, err)
		got := map[uint64]string{}
		for entry, err := range s.Entries() {
			check(t, err)
			got[entry.Index] = entryText(entry)
		}
		if check(t, s.Close()); !maps.Equal(got, m.entries) || !errors.Is(s.Damage, ErrDamaged) {
			t.Errorf("without %s, %d of %d entries were saved; damage: %v", what, len(got), len(m.entries), s.Damage)
		}
	}
}

func TestDamageUnderARunningNodeIsAnErrorAndNoPanic(t *testing.T) {
	t.Parallel()
	moments, path := life(t, Bolt), logstoretest.TempDir(t)
	m := moments[len(moments)-1]
	for page := range len(m.image[datadir.DatabaseFile]) / pageBytes {
		for what, damage := range map[string]func(*os.File) error{
			"zeroed": func(f *os.File) error {
				_, err := f.WriteAt(make([]byte, pageBytes), int64(page*pageBytes))
				return err
			},
			"cut": func(f *os.File) error { return f.Truncate(int64(page * pageBytes)) },
		} {
			m.write(t, path)
			d, err := Open(vfs.OS{}, path, nil)
			check(t, err)
			file, err := os.OpenFile(filepath.Join(path, datadir.DatabaseFile), os.O_WRONLY, 0)
			check(t, err)
			check(t, errors.Join(damage(file), file.Close()))
			got, readErr := readState(d)
			var writeErr error
			d.OnFailure(func(err error) { writeErr = err })
			if err := d.Log.StoreLog(&raft.Log{Index: m.last.Index + 1, Term: m.term}); (err == nil) != (writeErr == nil) {
				t.Errorf("page %d %s: a write gave %v, and %v was reported", page, what, err, writeErr)
			}
			if readErr == nil && !reflect.DeepEqual(got, m.state) {
				t.Errorf("page %d %s: it reads otherwise", page, what)
			}
			for _, err := range []error{readErr, writeErr} {
				if err != nil && !errors.Is(err, ErrDamaged) {
					t.Errorf("page %d %s: %v", page, what, err)
				}
			}
			check(t, d.Close())
		}
	}
}
