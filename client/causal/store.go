package causal

import (
	"crypto/rand"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/quorate-kv/quorate/client"
)

const (
	writeOverheadBytes = 256
	// unknownVersion is that of siblings from another cluster, until a pull replaces them.
	unknownVersion = -1
)

// store is what a replica has in memory. It does no I/O.
//
// It sends the cluster only its own writes, never what it has learnt from there. So a
// write that was dropped cannot come back from a stale replica, whatever has been
// trimmed from clocks or expired since.
type store struct {
	config Config
	name   string // never used again, so its writes to a key are in one line of descent

	mu            sync.Mutex
	keys          map[string]*entry
	count         int64 // of the last stamp
	unsynced      int
	unsyncedBytes int
}

// entry is all that a replica knows of one key.
type entry struct {
	stored  siblings // in the cluster
	version int64    // of those, or 0, or unknownVersion
	pending *Sibling // this replica's last write, until the cluster is seen to have it
	seen    Clock    // what has been read or written here, and so what the next write follows
}

func newStore(config Config) *store {
	return &store{config: config, name: rand.Text()[:16], keys: map[string]*entry{}}
}

func (s *store) get(key string) (Item, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.read(key)
}

// set writes a value, or a delete.
func (s *store) set(key string, value []byte, deleted bool) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.write(key, value, deleted)
}

func (s *store) update(key string, change func(Item) ([]byte, error)) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	current, err := s.read(key)
	if err != nil {
		return err
	}
	value, err := change(current)
	if err != nil {
		return err
	}
	return s.write(key, value, false)
}

// selectKeys returns the keys whose entries pass a test, in order.
func (s *store) selectKeys(wanted func(*entry) bool) (keys []string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for key, e := range s.keys {
		if wanted(e) {
			keys = append(keys, key)
		}
	}
	slices.Sort(keys)
	return keys
}

// peek returns a copy of a key's entry.
func (s *store) peek(key string) entry {
	s.mu.Lock()
	defer s.mu.Unlock()
	if e := s.keys[key]; e != nil {
		return *e
	}
	return entry{}
}

// learn takes in what the cluster has of a key. Version 0 means nothing.
func (s *store) learn(key string, stored siblings, version int64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	e := s.entry(key)
	e.stored, e.version = stored, version
	if e.pending != nil && stored.cover(*e.pending) {
		s.unsynced, s.unsyncedBytes = s.unsynced-1, s.unsyncedBytes-writeSize(key, e.pending)
		e.pending = nil
	}
	if version == 0 && e.pending == nil {
		delete(s.keys, key)
	}
}

// forgetVersions readies the store for another cluster, which gives the same versions to other writes.
func (s *store) forgetVersions() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, e := range s.keys {
		if e.version != 0 {
			e.version = unknownVersion
		}
	}
}

// fold replaces siblings with the resolver's result. That is a write under a name of its
// own, since this replica's next write must not follow it without having read it.
func (s *store) fold(key string, all siblings) (siblings, error) {
	value, found, err := s.config.Resolver.apply(key, all)
	if err != nil {
		return nil, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	folded := Sibling{Value: value, Deleted: !found, Replica: s.name + "+", Time: all[len(all)-1].Time}
	s.stamp(&folded, all.clock(), all)
	return siblings{folded}, nil
}

func (s *store) backlog() (writes, bytes int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.unsynced, s.unsyncedBytes
}

func writeSize(key string, write *Sibling) int {
	if write == nil {
		return 0
	}
	return len(key) + len(write.Value) + writeOverheadBytes
}

// The methods below need s.mu held.

func (s *store) entry(key string) *entry {
	if s.keys[key] == nil {
		s.keys[key] = new(entry)
	}
	return s.keys[key]
}

func (s *store) read(key string) (Item, error) {
	e := s.keys[key]
	if e == nil {
		return Item{}, nil
	}
	all := e.stored.with(e.pending)
	value, found, err := s.config.Resolver.apply(key, all)
	if err != nil {
		return Item{}, err
	}
	if slices.ContainsFunc(all, func(sibling Sibling) bool { return !e.seen.covers(sibling) }) {
		e.seen = e.seen.join(all.clock())
		e.seen.trim(slices.Concat(e.stored, all))
	}
	return Item{Value: value, Found: found, Siblings: slices.Clone(all)}, nil
}

func (s *store) write(key string, value []byte, deleted bool) error {
	if len(value) > MaxValueBytes {
		return fmt.Errorf("%w: the value is %d bytes, and a replica's limit is %d (512 KiB); split it",
			client.ErrInvalidRequest, len(value), MaxValueBytes)
	}
	write := &Sibling{Value: slices.Clone(value), Deleted: deleted, Replica: s.name, Time: time.Now().UTC()}
	bytes := s.unsyncedBytes + writeSize(key, write)
	if e := s.keys[key]; e != nil {
		bytes -= writeSize(key, e.pending)
	}
	if bytes > s.config.MaxUnsyncedBytes {
		return fmt.Errorf("%w: they would take %d bytes, and MaxUnsyncedBytes is %d; sync first", ErrBacklogFull, bytes, s.config.MaxUnsyncedBytes)
	}

	e := s.entry(key)
	for _, held := range e.stored.with(e.pending) {
		if !write.Time.After(held.Time) {
			write.Time = held.Time.Add(time.Nanosecond)
		}
	}
	s.stamp(write, e.seen, e.stored)
	if e.pending == nil {
		s.unsynced++
	}
	e.pending, e.seen, s.unsyncedBytes = write, write.Clock, bytes
	return nil
}

// stamp gives a write the clock that follows another. It keeps the entries of live writes.
func (s *store) stamp(write *Sibling, follows Clock, live siblings) {
	s.count = max(s.count+1, time.Now().UnixMicro())
	write.Clock = follows.join(Clock{write.Replica: s.count})
	write.Clock.trim(append(slices.Clip(live), *write))
}
