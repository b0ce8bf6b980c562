package segment

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"

	"github.com/hashicorp/raft"

	"github.com/quorate-kv/quorate/internal/vfs"
	"github.com/quorate-kv/quorate/raftstore/internal/storage/datadir"
	"github.com/quorate-kv/quorate/raftstore/internal/storage/logstore"
	"github.com/quorate-kv/quorate/raftstore/internal/storage/logstore/logstoretest"
	"github.com/quorate-kv/quorate/raftstore/internal/storage/watermark"
)

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// member is the Log of a cluster's member. It opens and closes its watermark, as package storage would.
type member struct{ *Log }

func newMember(dir *datadir.Dir) member { return member{New(dir, watermark.Read(dir, member{}))} }

func (member) Node() string    { return "n1" }
func (member) Cluster() string { return "c1" }
func (m member) Open() error   { return errors.Join(m.mark.Open(0), m.Log.Open()) }
func (m member) Close() error  { return errors.Join(m.Log.Close(), m.mark.Close()) }

func TestConformance(t *testing.T) {
	logstoretest.Run(t, logstoretest.Subject{
		New:   func(dir *datadir.Dir) logstore.Store { return newMember(dir) },
		Files: []string{filepath.Join(Folder, "*"), watermark.FileName}, Real: true, Simulated: true,
	})
}

// unchecked returns the Log in a directory, which is closed when the test ends.
func unchecked(t testing.TB, files vfs.FS, path string) member {
	dir, err := datadir.Open(files, path)
	check(t, err)
	m := newMember(dir)
	t.Cleanup(func() { check(t, errors.Join(m.Close(), dir.Lock.Release())) })
	return m
}

func openNew(t testing.TB, files vfs.FS) member {
	m := unchecked(t, files, "/data")
	check(t, m.Open())
	return m
}

// add appends an entry, and lets the allocator catch up. It must run in a bubble.
func (m member) add(t *testing.T, size int) {
	t.Helper()
	index := m.Bounds().Last.Index + 1
	check(t, m.Append([]*raft.Log{{Index: index, Term: 1, Data: bytes.Repeat([]byte{byte(index)}, size)}}))
	synctest.Wait()
}

// contents returns every file of the log, by its name in the directory.
func (m member) contents(t testing.TB) map[string][]byte {
	names, err := m.dir.FS.List(m.dir.Path(Folder))
	check(t, err)
	files := map[string][]byte{}
	for _, name := range names {
		name = filepath.Join(Folder, name)
		files[name], err = vfs.ReadFile(m.dir.FS, m.dir.Path(name))
		check(t, err)
	}
	return files
}

func (m member) diskBytes(t *testing.T) (total int) {
	for _, data := range m.contents(t) {
		total += len(data)
	}
	return total
}

func overwrite(t testing.TB, m member, name string, data []byte) {
	check(t, m.dir.Mkdir(Folder))
	file, err := m.dir.OpenFile(name, os.O_TRUNC)
	check(t, err)
	_, err = file.WriteAt(data, 0)
	check(t, errors.Join(err, file.Close()))
}

// spy is a file system that notes the writes to segments and their drafts.
type spy struct {
	vfs.FS
	writes   map[string][][2]int64 // from and to, by the name of the file
	noDrafts bool
}

func (s *spy) OpenFile(name string, flag int) (vfs.File, error) {
	if s.noDrafts && strings.HasSuffix(name, datadir.DraftSuffix) {
		return nil, syscall.EMFILE
	}
	file, err := s.FS.OpenFile(name, flag)
	if err == nil && flag == os.O_WRONLY {
		file = spiedFile{file, s}
	}
	return file, err
}

type spiedFile struct {
	vfs.File
	spy *spy
}

func (f spiedFile) WriteAt(p []byte, at int64) (int, error) {
	name := filepath.Base(f.Name())
	f.spy.writes[name] = append(f.spy.writes[name], [2]int64{at, at + int64(len(p))})
	return f.File.WriteAt(p, at)
}

func newSpy() *spy { return &spy{FS: vfs.NewMemory(1).Mount(), writes: map[string][][2]int64{}} }

func TestAnAppendIsOneWriteOfWholeBlocksThatNoEarlierOneHas(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const appends = 200
		disk := newSpy()
		m := openNew(t, disk)
		for i := range appends {
			m.add(t, i*53)
		}
		writes := 0
		for _, f := range m.files {
			var end int64
			for _, w := range disk.writes[filepath.Base(fileName(f.number, segmentSuffix))] {
				if w[0] != end || w[1]%blockBytes != 0 {
					t.Fatalf("segment %d was written from %d to %d, after a write up to %d", f.number, w[0], w[1], end)
				}
				end = w[1]
				writes++
			}
		}
		if want := 1 + appends + len(m.files) - 1; writes != want || len(m.files) < 3 {
			t.Errorf("%d segments took %d writes; want %d, with the first record and the seals", len(m.files), writes, want)
		}
	})
}

func TestAShortLogTakesOneSmallFile(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := openNew(t, newSpy())
		for range 5 {
			m.add(t, 100)
		}
		if got := m.diskBytes(t); got != minSegmentBytes {
			t.Errorf("it takes %d bytes", got)
		}
	})
}

func TestUnderSteadyLoadFilesAreRecycledAndTheirSizeStaysFlat(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const rounds, perRound = 60, 40
		disk := newSpy()
		m := openNew(t, disk)
		var earlyPeak, latePeak int
		for round := range rounds {
			if round == rounds/2 {
				clear(disk.writes)
			}
			previous := m.Bounds().Last.Index
			for range perRound {
				m.add(t, 3000)
			}
			check(t, m.DeletePrefix(previous))
			synctest.Wait()
			if round < rounds/2 {
				earlyPeak = max(earlyPeak, m.diskBytes(t))
			} else {
				latePeak = max(latePeak, m.diskBytes(t))
			}
		}
		if live := 2 * perRound * blockBytes; latePeak > earlyPeak || latePeak > 3*live {
			t.Errorf("for at most %d bytes of log it took %d at first, and then %d", live, earlyPeak, latePeak)
		}
		for name := range disk.writes {
			if strings.HasSuffix(name, datadir.DraftSuffix) {
				t.Errorf("%s was still filled anew", name)
			}
		}
	})
}

func TestALogThatShrinksInStepsGivesBackItsFreeFiles(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := openNew(t, newSpy())
		for len(m.files) < 10 {
			m.usedBytes = 0 // so that all segments have one size, as in a long log
			m.add(t, 3000)
		}
		for last := uint64(50); len(m.files) > 1; last += 50 {
			check(t, m.DeletePrefix(last))
			synctest.Wait()
		}
		if got := m.diskBytes(t); got > 2*minSegmentBytes {
			t.Errorf("for one segment of %d bytes it takes %d", minSegmentBytes, got)
		}
	})
}

// A segment that was retired can outlast a later one, and hold entries that have been replaced.
func TestSalvageIsNotMisledByARetiredSegment(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const snapshot, last = 5, 8
		disk := newSpy()
		m := openNew(t, disk)
		for len(m.files) == 1 {
			m.add(t, 100)
		}
		retired := m.contents(t)[fileName(1, segmentSuffix)]
		check(t, m.DeleteSuffix(2))
		for index := uint64(2); index <= last; index++ {
			check(t, m.Append([]*raft.Log{{Index: index, Term: 2, Data: make([]byte, 30<<10)}}))
			synctest.Wait()
		}
		check(t, m.DeletePrefix(snapshot))
		synctest.Wait()
		if first := m.files[0].number; first < 3 {
			t.Fatalf("the log starts in segment %d, which leaves no gap", first)
		}
		check(t, m.Close())
		overwrite(t, m, fileName(1, segmentSuffix), retired)

		m = unchecked(t, disk, "/data")
		check(t, m.Check())
		for _, thorough := range []bool{false, true} {
			saved := 0
			for _, err := range m.Salvage(logstore.Position{Index: snapshot, Term: 2}, thorough).Entries {
				check(t, err)
				saved++
			}
			if saved != last-snapshot {
				t.Errorf("thorough %v: it saved %d entries of %d", thorough, saved, last-snapshot)
			}
		}
	})
}

func TestALogThatCannotGetAnotherFileGrowsItsLast(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		disk := newSpy()
		m := openNew(t, disk)
		disk.noDrafts = true
		for range 40 {
			m.add(t, 3000)
		}
		grown := len(m.files)
		disk.noDrafts = false
		for range 40 {
			m.add(t, 3000)
		}
		check(t, errors.Join(m.dir.Failed(), m.Close()))
		again := unchecked(t, disk, "/data")
		if err := again.Check(); err != nil || again.Bounds().Last.Index != 80 || grown != 1 || len(again.checked.segments) < 2 {
			t.Errorf("it had %d segments and then %v, with %+v (%v)", grown, again.checked.segments, again.Bounds(), err)
		}
	})
}

func TestTheLastWriteIsJudgedByWhatItHasLeft(t *testing.T) {
	const start = 2 * blockBytes // after the log's first record, and one entry
	blank := func(data []byte, at int) { sectors(data[at:at+sectorBytes]).stamp(stamp{}, int64(at)) }
	for name, c := range map[string]struct {
		change func(segment []byte)
		marked bool
		want   string
	}{
		"an unwritten sector":            {func(s []byte) { blank(s, start+sectorBytes) }, false, "1 entries"},
		"an unwritten sector of padding": {func(s []byte) { blank(s, start+blockBytes-sectorBytes) }, false, "1 entries"},
		"one unwritten and one bad":      {func(s []byte) { blank(s, start); s[start+sectorBytes] ^= 1 }, false, "1 entries"},
		"a bad sector":                   {func(s []byte) { s[start+sectorBytes] ^= 1 }, false, "1 entries, doubts up to entry 2 of term 1"},
		"a bad first sector":             {func(s []byte) { s[start] ^= 1 }, false, "1 entries, doubts up to entry 0 of term 0"},
		"all zeros":                      {func(s []byte) { clear(s[start:]) }, false, "1 entries, doubts up to entry 0 of term 0"},
		"bad padding":                    {func(s []byte) { s[start+blockBytes-1] ^= 1 }, true, "2 entries"},
		"a bad sector, marked":           {func(s []byte) { s[start+sectorBytes] ^= 1 }, true, "damaged"},
		"an unwritten sector, marked":    {func(s []byte) { blank(s, start) }, true, "damaged"},
		"a bad write before it":          {func(s []byte) { s[blockBytes] ^= 1 }, false, "damaged"},
		"torn, after a bad write":        {func(s []byte) { s[blockBytes] ^= 1; blank(s, start) }, false, "damaged"},
	} {
		synctest.Test(t, func(t *testing.T) {
			disk := newSpy()
			m := openNew(t, disk)
			m.add(t, 100)
			m.add(t, 1000)
			check(t, m.Close())
			segment := m.contents(t)[fileName(1, segmentSuffix)]
			c.change(segment)
			if overwrite(t, m, fileName(1, segmentSuffix), segment); !c.marked {
				check(t, disk.Remove(m.dir.Path(watermark.FileName)))
			}

			m = unchecked(t, disk, "/data")
			got := "damaged"
			if err := m.Check(); !errors.Is(err, datadir.ErrDamaged) {
				check(t, err)
				got = fmt.Sprint(m.Bounds().Last.Index, " entries")
				if doubt := m.Doubt(1, m.Bounds().Last); doubt != nil {
					got += fmt.Sprint(", doubts up to ", doubt.Limit)
				}
			}
			if got != c.want {
				t.Errorf("%s: %s; want %s", name, got, c.want)
			}
		})
	}
}

func TestTheFormatIsAsReleased(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := openNew(t, newSpy())
		for i := range 12 {
			m.add(t, i*1000)
		}
		check(t, errors.Join(m.DeleteSuffix(11), m.DeletePrefix(2)))
		synctest.Wait()
		digest := sha256.New()
		for number := range uint64(2) {
			digest.Write(m.contents(t)[fileName(1+number, segmentSuffix)])
		}
		if got := fmt.Sprintf("%.8x", digest.Sum(nil)); got != "b01ad9735fd75c71" {
			t.Errorf("the segments have the digest %s", got)
		}
	})
}

func BenchmarkAppend(b *testing.B) {
	for _, size := range []int{300, 64 << 10} {
		b.Run(fmt.Sprint(size), func(b *testing.B) {
			m := unchecked(b, vfs.OS{}, b.TempDir())
			check(b, m.Open())
			entries := []*raft.Log{{Term: 1, Data: make([]byte, size)}}
			b.ReportAllocs()
			b.SetBytes(int64(size))
			for b.Loop() {
				entries[0].Index++
				check(b, m.Append(entries))
				if index := entries[0].Index; index%256 == 0 {
					check(b, m.DeletePrefix(index-256))
				}
			}
		})
	}
}
