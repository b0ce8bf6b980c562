package storage

import (
	"sync"

	"github.com/hashicorp/raft"
)

// The cache covers what the state machine and followers that keep up still need, since a direct
// write leaves nothing in the page cache. Entries are whole batches, so a few can be many bytes.
// Small ones come fast, so more of those are kept.
const (
	minCachedEntries = 32
	maxCachedEntries = 1024
	maxCachedBytes   = 512 << 10 // unless there are only minCachedEntries
)

// cache has the newest entries of a log, without a gap. The zero cache is empty.
type cache struct {
	mu      sync.RWMutex
	entries []*raft.Log
	bytes   int
}

func (c *cache) get(index uint64, entry *raft.Log) bool {
	c.mu.RLock()
	defer c.mu.RUnlock()
	if len(c.entries) == 0 || index < c.entries[0].Index || index-c.entries[0].Index >= uint64(len(c.entries)) {
		return false
	}
	*entry = *c.entries[index-c.entries[0].Index]
	return true
}

// add takes entries that have just been appended to the log.
func (c *cache) add(entries []*raft.Log) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, entry := range entries {
		c.entries, c.bytes = append(c.entries, entry), c.bytes+len(entry.Data)
	}
	for len(c.entries) > maxCachedEntries || len(c.entries) > minCachedEntries && c.bytes > maxCachedBytes {
		c.dropOldest()
	}
}

// dropUpTo forgets the entries up to and including last.
func (c *cache) dropUpTo(last uint64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for len(c.entries) > 0 && c.entries[0].Index <= last {
		c.dropOldest()
	}
}

func (c *cache) dropOldest() {
	c.bytes -= len(c.entries[0].Data)
	c.entries[0], c.entries = nil, c.entries[1:]
}
