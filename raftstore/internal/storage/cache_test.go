package storage

import (
	"errors"
	"testing"

	"github.com/hashicorp/raft"
)

func TestTheCacheKeepsMoreOfSmallEntriesThanOfLargeOnes(t *testing.T) {
	const last = 2 * maxCachedEntries
	for size, kept := range map[int]uint64{0: maxCachedEntries, maxCachedBytes / 128: 128, maxCachedBytes: minCachedEntries} {
		var c cache
		data := make([]byte, size)
		for index := range uint64(last) {
			c.add([]*raft.Log{{Index: index + 1, Data: data}})
		}
		for index := range uint64(last + 2) {
			var entry raft.Log
			if found := c.get(index, &entry); found != (last-kept < index && index <= last) || found && entry.Index != index {
				t.Fatalf("of %d bytes each, entry %d is found: %v, as entry %d", size, index, found, entry.Index)
			}
		}
	}
}

func TestADeletedEntryIsNotReadFromTheCache(t *testing.T) {
	d := open(t, memberDir(t, 1), nil)
	appendEntries(t, d, 2, 9, 2)
	check(t, d.Log.DeleteRange(7, 9))
	appendEntries(t, d, 7, 8, 3)
	check(t, d.Log.Trim(7))
	for index := range uint64(10) {
		var entry raft.Log
		if err := d.Log.GetLog(index, &entry); index == 8 && (err != nil || entry.Term != 3) || index != 8 && !errors.Is(err, raft.ErrLogNotFound) {
			t.Errorf("entry %d has term %d (%v)", index, entry.Term, err)
		}
	}
}
