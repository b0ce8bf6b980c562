package bolt

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"testing"

	"github.com/hashicorp/raft"

	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
	"github.com/quorate-kv/quorate/raftstore/internal/storage/bolt/boltfile"
)

func TestALargeEntryIsWrittenOnceAndItsSpacersAreNeverSeen(t *testing.T) {
	db := openNew(t)
	const entries = 20
	data := bytes.Repeat([]byte("x"), 16*spacedBytes)
	for index := range uint64(entries) {
		check(t, db.Append([]*raft.Log{{Index: 1 + index, Data: data}}))
	}
	stats := db.store.Stats()
	if written := stats.TxStats.GetPageAlloc(); written > int64(entries*len(data)*5/4) {
		t.Errorf("%d bytes were written for %d", written, entries*len(data))
	}

	check(t, db.DeletePrefix(3))
	check(t, db.DeleteSuffix(entries))
	check(t, db.Check()) // so that the bounds come from the file
	first, last := db.Bounds().First, db.Bounds().Last.Index
	var entry raft.Log
	check(t, db.Get(last, &entry))
	if first != 4 || last != entries-1 || entry.Index != last || !bytes.Equal(entry.Data, data) {
		t.Errorf("the log runs from %d to %d, where it has entry %d", first, last, entry.Index)
	}
}

// An earlier release must be able to read the file after a rollback.
func TestTheStoredRecordsDoNotChange(t *testing.T) {
	const want = "322aff4f816c5b4007f95ef1e6aa8653d61c81421b6625f86a13374579c00658"
	db := openNew(t)
	check(t, db.SaveHardState(&raftpb.HardState{Term: 3, VoteTerm: 2, Candidate: []byte("n2")}))
	check(t, db.Append([]*raft.Log{{Index: 1, Term: 2, Type: raft.LogNoop}, {Index: 2, Term: 3, Data: bytes.Repeat([]byte("x"), spacedBytes+1)}}))
	sum, meta := sha256.New(), boltfile.Metas(db.file)[0]
	check(t, boltfile.New(db.file, meta.FileBytes(), meta).Walk(func(bucket string, leaf []boltfile.Record) {
		for _, record := range leaf {
			fmt.Fprintf(sum, "%s %x %x\n", bucket, record.Key, record.Value)
		}
	}))
	if got := hex.EncodeToString(sum.Sum(nil)); got != want {
		t.Errorf("the records have the hash %s, want %s", got, want)
	}
}
