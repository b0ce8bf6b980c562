package stats

import (
	"cmp"
	"hash/maphash"
	"math"
	"slices"
	"sync"
)

const (
	// A node tracks up to hotShards*hotPerShard keys of the default tenant.
	hotShards, hotPerShard = 16, 64
	// There can be many other tenants, so each has fewer shards, with a bound on their keys' bytes.
	tenantHotShards, tenantHotShardBytes = 2, 16 << 10

	halfLifeSeconds = 30
	// coldHeat is where a key is forgotten: two minutes after a lone conflict.
	coldHeat = 1.0 / 16
)

var coolingPerSecond = math.Exp2(-1.0 / halfLifeSeconds)

// hotKey is what has been seen of a key since it entered the table.
type hotKey struct {
	Key      []byte  `json:"key"`
	Failures uint64  `json:"failures"`
	Retries  uint64  `json:"retries"`
	Heat     float64 `json:"heat"`
}

// hottest sorts keys, and returns up to n of them.
func hottest(keys []hotKey, n int) []hotKey {
	slices.SortFunc(keys, func(a, b hotKey) int {
		return cmp.Or(cmp.Compare(b.Heat, a.Heat), slices.Compare(a.Key, b.Key))
	})
	return keys[:min(n, len(keys))]
}

// hotKeys is a Space-Saving sketch whose weights decay. A new key takes the place
// and the weight of the lightest, so any key with more than 1/hotPerShard of its
// shard's heat is in the table. The weight that it inherits only defends its place:
// what is reported was really seen.
type hotKeys struct {
	seed       maphash.Seed
	shards     []hotShard
	shardBytes int // the most that a shard's keys may take
}

func newHotKeys(shards, shardBytes int) hotKeys {
	return hotKeys{seed: maphash.MakeSeed(), shards: make([]hotShard, shards), shardBytes: shardBytes}
}

type hotShard struct {
	mu    sync.Mutex
	slots []hotSlot
}

type hotSlot struct {
	hotKey
	hash      uint64
	inherited float64
}

func (s *hotSlot) weight() float64 { return s.Heat + s.inherited }

func (h *hotKeys) note(key []byte, failures, retries uint64) {
	hash := maphash.Bytes(h.seed, key)
	shard := &h.shards[hash%uint64(len(h.shards))]
	shard.mu.Lock()
	defer shard.mu.Unlock()
	slot := shard.slotFor(key, hash, h.shardBytes)
	slot.Failures += failures
	slot.Retries += retries
	slot.Heat += float64(failures + retries)
}

func (s *hotShard) slotFor(key []byte, hash uint64, maxBytes int) *hotSlot {
	bytes := len(key)
	for i := range s.slots {
		slot := &s.slots[i]
		if slot.hash == hash && slices.Equal(slot.Key, key) {
			return slot
		}
		bytes += len(slot.Key)
	}
	var evicted hotSlot
	for len(s.slots) == hotPerShard || len(s.slots) > 0 && bytes > maxBytes {
		evicted = s.evictLightest()
		bytes -= len(evicted.Key)
	}
	// The old key's bytes may be in a report, so they are not reused.
	s.slots = append(s.slots, hotSlot{hotKey: hotKey{Key: slices.Clone(key)}, hash: hash, inherited: evicted.weight()})
	return &s.slots[len(s.slots)-1]
}

func (s *hotShard) evictLightest() hotSlot {
	lightest, last := 0, len(s.slots)-1
	for i := range s.slots {
		if s.slots[i].weight() < s.slots[lightest].weight() {
			lightest = i
		}
	}
	evicted := s.slots[lightest]
	s.slots[lightest], s.slots[last] = s.slots[last], hotSlot{}
	s.slots = s.slots[:last]
	return evicted
}

// cool lets a second pass.
func (h *hotKeys) cool() {
	for i := range h.shards {
		shard := &h.shards[i]
		shard.mu.Lock()
		for j := range shard.slots {
			shard.slots[j].Heat *= coolingPerSecond
			shard.slots[j].inherited *= coolingPerSecond
		}
		shard.slots = slices.DeleteFunc(shard.slots, func(slot hotSlot) bool { return slot.Heat < coldHeat })
		if len(shard.slots) == 0 {
			shard.slots = nil
		}
		shard.mu.Unlock()
	}
}

func (h *hotKeys) all() (keys []hotKey) {
	for i := range h.shards {
		shard := &h.shards[i]
		shard.mu.Lock()
		for _, slot := range shard.slots {
			keys = append(keys, slot.hotKey)
		}
		shard.mu.Unlock()
	}
	return keys
}
