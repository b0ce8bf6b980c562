package nearcache

// Stats is what a cache has done since it was made, and what it holds.
type Stats struct {
	// Hits counts the reads that were answered from memory, and Misses all others.
	Hits, Misses int64
	// Fills counts the reads that the cache sent. Concurrent misses of a key share one.
	Fills int64
	// Invalidations counts the lines dropped for another's write, or for a new leader.
	Invalidations int64
	// Evictions counts the lines dropped to make room.
	Evictions int64
	// Exclusive, Shared and Modified count the lines in each [State].
	Exclusive, Shared, Modified int
	// Bytes is how much of [Config.MaxBytes] is in use.
	Bytes int
	// Peers counts the other coherent caches whose prefix overlaps this one's, as of a
	// second ago at most. A weak cache knows of none.
	Peers int
}

// Stats returns the cache's statistics. It visits every line, during which only hits go on.
func (c *Cache) Stats() Stats {
	stats := c.table.stats()
	stats.Hits, stats.Misses = c.hits.sum(), c.misses.Load()
	return stats
}

// State returns the state of a key's line.
func (c *Cache) State(key string) State { return c.table.state(key) }

func (t *table) stats() Stats {
	t.mu.Lock()
	defer t.mu.Unlock()
	stats, at := t.counts, now()
	stats.Fills, stats.Modified, stats.Bytes = int64(t.begun), len(t.writes), t.lines.bytes
	for e := t.lines.queue.Front(); e != nil; e = e.Next() {
		switch l := e.Value.(*line); {
		case !l.goodAt(at):
		case l.shared:
			stats.Shared++
		default:
			stats.Exclusive++
		}
	}
	return stats
}

func (t *table) state(key string) State {
	t.mu.Lock()
	defer t.mu.Unlock()
	switch l := t.lines.get(key); {
	case t.writes[key] > 0:
		return Modified
	case l == nil || !l.goodAt(now()):
		return Invalid
	case l.shared:
		return Shared
	}
	return Exclusive
}
