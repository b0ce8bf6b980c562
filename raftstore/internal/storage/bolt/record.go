package bolt

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/hashicorp/go-msgpack/v2/codec"
	"github.com/hashicorp/raft"

	"github.com/quorate-kv/quorate/raftstore/internal/frame"
	"github.com/quorate-kv/quorate/raftstore/internal/storage/bolt/boltfile"
	"github.com/quorate-kv/quorate/raftstore/internal/storage/datadir"
	"github.com/quorate-kv/quorate/raftstore/internal/storage/logstore"
)

// The buckets of raft-boltdb, and the key of the hard state in the second.
const (
	logBucket       = "logs"
	hardStateBucket = "conf"
	hardStateKey    = "ballot"
)

// Large entries are kept out of the last leaf of bbolt's tree, by empty records that follow
// them. Each append rewrites that leaf, and bbolt splits none with fewer than five records, so
// every entry would otherwise be written four or five times.
const (
	// slotBits leaves room for those spacers: entry i is bbolt's record i<<slotBits. It is
	// part of the format.
	slotBits = 3
	// spacers is how many empty records follow an entry of over spacedBytes.
	spacers     = 4
	spacedBytes = 16 << 10
)

func slotOf(index uint64) uint64 { return index << slotBits }

func checksum(entry *raft.Log) []byte {
	head := binary.BigEndian.AppendUint64(make([]byte, 0, 17), entry.Index)
	head = append(binary.BigEndian.AppendUint64(head, entry.Term), byte(entry.Type))
	return binary.BigEndian.AppendUint32(nil, frame.Checksum(head, entry.Data))
}

// pack returns entries as raft-boltdb stores them: in their slots, and with a checksum in
// their Extensions.
func pack(entries []*raft.Log) []*raft.Log {
	records := make([]*raft.Log, 0, len(entries)+spacers)
	for _, e := range entries {
		records = append(records, &raft.Log{Index: slotOf(e.Index), Term: e.Term, Type: e.Type, Data: e.Data, Extensions: checksum(e)})
	}
	if last := records[len(records)-1]; len(last.Data) > spacedBytes {
		for i := range uint64(spacers) {
			records = append(records, &raft.Log{Index: last.Index + 1 + i})
		}
	}
	return records
}

// unpack turns a record back into the entry at index, and checks it.
func unpack(index uint64, record *raft.Log) error {
	if record.Index >>= slotBits; record.Index != index || !bytes.Equal(record.Extensions, checksum(record)) {
		return frame.ErrDamaged
	}
	record.Extensions = nil
	return nil
}

// decodeRecord reads a record of the log's bucket without raft-boltdb. It returns the index that
// the key names, even if the value is damaged, and no entry for a spacer.
func decodeRecord(record boltfile.Record) (index uint64, _ *raft.Log, _ error) {
	if len(record.Key) != 8 {
		return 0, nil, damaged(errors.New("the log has a key that is no index"))
	}
	slot, entry := binary.BigEndian.Uint64(record.Key), new(raft.Log)
	index = slot >> slotBits
	err := codec.NewDecoder(bytes.NewBuffer(record.Value), new(codec.MsgpackHandle)).Decode(entry)
	switch {
	case err != nil:
	case entry.Index != slot:
		err = fmt.Errorf("its key is %d, and its value says %d", slot, entry.Index)
	case slot != slotOf(index):
		return index, nil, nil
	default:
		err = unpack(index, entry)
	}
	if err != nil {
		return index, nil, damagedEntry(index, err)
	}
	return index, entry, nil
}

func damaged(cause error) error { return datadir.Damaged(datadir.DatabaseFile, cause) }

func damagedEntry(index uint64, cause error) error {
	return logstore.DamagedEntry(datadir.DatabaseFile, index, cause)
}

func damagedHardState(cause error) error {
	return datadir.Damaged("the vote in "+datadir.DatabaseFile, cause)
}
