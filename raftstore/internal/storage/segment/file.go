package segment

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/hashicorp/raft"

	"github.com/quorate-kv/quorate/internal/vfs"
	"github.com/quorate-kv/quorate/raftstore/internal/frame"
	"github.com/quorate-kv/quorate/raftstore/internal/storage/datadir"
	"github.com/quorate-kv/quorate/raftstore/internal/storage/logstore"
)

// Folder is where the files are, within the data directory.
const Folder = "segments"

// A file's name is a segment's number and one of these, or datadir.DraftSuffix while it is filled.
const (
	segmentSuffix = ".seg"
	freeSuffix    = ".free" // it was that segment, and waits to be recycled
)

// fillBytes is the most that one write of blank sectors makes an append wait for the disk.
const fillBytes = 512 << 10

func fileName(number uint64, suffix string) string {
	return filepath.Join(Folder, fmt.Sprintf("%010d%s", number, suffix))
}

// list returns the numbers of the files with a suffix, in order.
func list(dir *datadir.Dir, suffix string) (numbers []uint64, _ error) {
	names, err := dir.FS.List(dir.Path(Folder))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	for _, name := range names {
		number, _ := strconv.ParseUint(strings.TrimSuffix(name, suffix), 10, 63)
		if number > 0 && name == filepath.Base(fileName(number, suffix)) {
			numbers = append(numbers, number)
		}
	}
	slices.Sort(numbers)
	return numbers, nil
}

// removeFrom removes the files with a suffix from a number on, oldest first.
func removeFrom(dir *datadir.Dir, suffix string, first uint64) error {
	numbers, err := list(dir, suffix)
	for _, number := range numbers {
		if err == nil && number >= first {
			err = dir.FS.Remove(dir.Path(fileName(number, suffix)))
		}
	}
	return err
}

// file is an open segment. It stays open so that a node can go on if its directory is deleted.
type file struct {
	number uint64
	size   int64 // a multiple of blockBytes
	reader vfs.File
	writer vfs.File // nil unless it is the last segment, or the next
}

func openFile(dir *datadir.Dir, number uint64, suffix string) (*file, error) {
	reader, err := dir.FS.OpenFile(dir.Path(fileName(number, suffix)), os.O_RDONLY)
	if err != nil {
		return nil, err
	}
	size, err := reader.Size()
	if err != nil {
		return nil, errors.Join(err, reader.Close())
	}
	return &file{number: number, size: size - size%blockBytes, reader: reader}, nil
}

func (f *file) openWriter(dir *datadir.Dir) (err error) {
	f.writer, err = vfs.OpenDirect(dir.FS, f.reader.Name())
	return err
}

func (f *file) closeWriter() error {
	writer := f.writer
	if f.writer = nil; writer == nil {
		return nil
	}
	return writer.Close()
}

func (f *file) close() error { return errors.Join(f.closeWriter(), f.reader.Close()) }

// write makes whole blocks durable.
func (f *file) write(s sectors, offset int64) error {
	if _, err := f.writer.WriteAt(s, offset); err != nil {
		return err
	}
	return f.writer.Sync()
}

// blank durably overwrites the blocks between two offsets with blank sectors. It may grow the file.
func (f *file) blank(from, to int64) error {
	buffer := vfs.Blocks(int(min(to-from, fillBytes)))
	for offset := from; offset < to; offset += fillBytes {
		s := sectors(buffer[:min(to-offset, fillBytes)])
		s.stamp(stamp{}, offset)
		if _, err := f.writer.WriteAt(s, offset); err != nil {
			return err
		}
	}
	f.size = max(f.size, to)
	return f.writer.Sync()
}

// read overwrites entry with the one that has this index and location.
func (f *file) read(index uint64, at location, entry *raft.Log) error {
	*entry = raft.Log{Index: index, Term: at.term, Type: at.kind}
	if at.size == 0 {
		return nil
	}
	skipped, within := int64(at.offset/payloadBytes), int(at.offset%payloadBytes)
	offset, s := at.write.start+skipped*sectorBytes, make(sectors, sectorsFor(within+int(at.size))*sectorBytes)
	n, err := f.reader.ReadAt(s, offset)
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	for i := 0; i < len(s); i += sectorBytes {
		if found, sound := readStamp(s[min(i, n):n], offset+int64(i)); !sound || found != at.write {
			return logstore.DamagedEntry(fileName(f.number, segmentSuffix), index, frame.ErrDamaged)
		}
	}
	entry.Data = s[:at.size:at.size] // each byte moves towards the start, over bytes that are done with
	s.get(within, entry.Data)
	return nil
}
