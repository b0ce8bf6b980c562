package segment

import (
	"bytes"
	"errors"
	"maps"
	"slices"
	"testing"

	"github.com/hashicorp/raft"

	"github.com/quorate-kv/quorate/internal/vfs"
	"github.com/quorate-kv/quorate/raftstore/internal/storage/datadir"
	"github.com/quorate-kv/quorate/raftstore/internal/storage/logstore"
)

// fuzzedData is what the fuzzed log has at an index. Some entries take several sectors, or blocks.
func fuzzedData(index uint64) []byte { return bytes.Repeat([]byte{byte(index)}, int(index*index*100)) }

// fuzzedLog returns two segments that have every kind of record, and the entries from 2 to 9.
func fuzzedLog() map[string][]byte {
	files := map[string][]byte{}
	var (
		x      index
		number uint64 = 1
	)
	write := func(h header, entries ...*raft.Log) {
		name, length := fileName(number, segmentSuffix), recordLength(entries)
		s := make(sectors, writeBytes(length))
		x.apply(record{h, encode(s, stamp{number, int64(len(files[name])), length}, h, entries, nil)})
		files[name] = append(files[name], s...)
	}
	add := func(first, last, term uint64) {
		h := keeping(x.bounds())
		var entries []*raft.Log
		for index := first; index <= last; index++ {
			entries = append(entries, &raft.Log{Index: index, Term: term, Data: fuzzedData(index)})
			h.Extend(logstore.Position{Index: index, Term: term})
		}
		write(h, entries...)
	}
	write(header{})
	add(1, 3, 1)
	add(4, 5, 1)
	write(keeping(x.upTo(4)))
	write(header{Bounds: x.bounds(), previous: x.bounds().Last, seal: true})
	number++
	add(5, 8, 2)
	write(keeping(logstore.Bounds{First: 2, Last: x.bounds().Last}))
	add(9, 9, 2)
	for name, data := range files {
		blank := make(sectors, blockBytes)
		blank.stamp(stamp{}, int64(len(data)))
		files[name] = append(data, blank...)
	}
	return files
}

// FuzzReader edits a log: each five bytes name a file, a sector, a byte in that, and bits to flip.
// With forge it mends the checksums, so that the reader meets records that no Log would write.
func FuzzReader(f *testing.F) {
	f.Add([]byte{}, uint16(0), false)
	f.Add([]byte{1, 0, 0, 0, 0}, uint16(5000), false)
	for at := range byte(stampBytes + headerBytes + entryHeaderBytes) {
		for _, sector := range [][2]byte{{0, 8}, {0, 40}, {1, 0}, {1, 48}} {
			f.Add([]byte{sector[0], sector[1], 0, at, 1 << (at % 8)}, uint16(0), true)
		}
	}
	sound := fuzzedLog()
	names := slices.Sorted(maps.Keys(sound))
	f.Fuzz(func(t *testing.T, edits []byte, cut uint16, forge bool) {
		files := [][]byte{bytes.Clone(sound[names[0]]), bytes.Clone(sound[names[1]])}
		for ; len(edits) >= 5; edits = edits[5:] {
			data := files[edits[0]%2]
			offset := int(edits[1]) * sectorBytes % len(data)
			if data[offset+(int(edits[2])<<8|int(edits[3]))%sectorBytes] ^= edits[4]; forge {
				order.PutUint32(data[offset:], checksum(data[offset:], int64(offset)))
			}
		}
		files[1] = files[1][:max(0, len(files[1])-int(cut))]
		disk := vfs.NewMemory(1).Mount()
		m := unchecked(t, disk, "/data")
		for i, name := range names {
			overwrite(t, m, name, files[i])
		}
		expectSound := func(entry *raft.Log, err error) {
			if check(t, err); !forge && !bytes.Equal(entry.Data, fuzzedData(entry.Index)) {
				t.Fatalf("entry %d is read as %.20q", entry.Index, entry.Data)
			}
		}

		err := m.Check()
		for entry, err := range m.Salvage(logstore.Position{Index: 1, Term: 1}, true).Entries {
			expectSound(entry, err)
		}
		if errors.Is(err, datadir.ErrDamaged) {
			return
		}
		check(t, err)
		bounds := m.Bounds()
		if !forge && bounds.Last.Index != 9 && m.Doubt(2, bounds.Last) == nil {
			t.Fatalf("it has %+v, and no doubt", bounds)
		}
		check(t, m.Open())
		for index := bounds.First; bounds.Has(index); index++ {
			entry := new(raft.Log)
			expectSound(entry, m.Get(index, entry))
		}
		next := logstore.Position{Index: bounds.Last.Index + 1, Term: 3}
		check(t, errors.Join(m.Append([]*raft.Log{{Index: next.Index, Term: next.Term}}), m.Close()))
		m = unchecked(t, disk, "/data")
		if bounds.Extend(next); m.Check() != nil || m.Bounds() != bounds {
			t.Fatalf("after an append it has %+v (%v); want %+v", m.Bounds(), m.Check(), bounds)
		}
	})
}
