package fsm

import (
	"cmp"
	"fmt"
	"sync"

	logv1 "github.com/quorate-kv/quorate/proto/quorate/log/v1"
)

// Machine is the state machine. It is safe for concurrent use.
type Machine struct {
	mu    sync.RWMutex
	state *state
	room  []plainWrite // for the commands of the entry being applied; zero otherwise
}

// state is all that is replicated. It knows nothing of locks.
type state struct {
	index   uint64 // of the last log entry applied
	now     int64  // never goes back
	version int64  // the last one given out
	lastID  int64  // the last one given to a lease, a token or a cache
	// Leases and caches up to this id cannot be renewed: see Refound.
	lastFrozenID int64

	settings settings
	keys     keyspace
	history  history
	receipts receipts
	tokens   tokens
	caches   table[int64, Cache]
}

func newState() *state {
	return &state{
		settings: defaultSettings, keys: newKeyspace(), history: newHistory(), receipts: newReceipts(),
		tokens: newTokens(), caches: newTable[int64, Cache](cmp.Less[int64]),
	}
}

// New returns an empty machine with the default settings.
func New() *Machine { return &Machine{state: newState()} }

// Apply applies one log entry, and returns an encoded [logv1.Result] for each
// encoded [logv1.Command]. An error means that this release cannot apply the
// entry: the node must stop, since skipping it would fork the state.
func (m *Machine) Apply(index uint64, now int64, commands [][]byte) ([][]byte, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if len(m.room) < len(commands) {
		m.room = make([]plainWrite, 2*len(commands))
	}
	defer clear(m.room[:len(commands)])
	decoded := make([]*logv1.Command, len(commands))
	for i, encoded := range commands {
		var err error
		if decoded[i], err = decode(encoded, &m.room[i]); err != nil {
			return nil, fmt.Errorf("command %d of log entry %d: %w", i, index, err)
		}
	}

	s := m.state
	s.index, s.now = index, max(s.now, now)
	results, resultBytes := make([][]byte, len(commands)), 0
	for i, cmd := range decoded {
		var err error
		if results[i], err = s.applyOnce(cmd, resultBytes < maxEntryResultBytes); err != nil {
			return nil, fmt.Errorf("result %d of log entry %d: %w", i, index, err)
		}
		resultBytes += len(results[i])
	}
	return results, nil
}

// Position returns the last log entry applied, and the current version.
func (m *Machine) Position() (index uint64, version int64) {
	m.mu.RLock()
	defer m.mu.RUnlock()
	return m.state.index, m.state.version
}

// Time returns the cluster time of the last log entry applied.
func (m *Machine) Time() int64 {
	m.mu.RLock()
	defer m.mu.RUnlock()
	return m.state.now
}

// NextExpiry returns when the leader should next log an empty Expire, if ever.
// Each does a bounded share of the work, so the time may stay in the past for
// several of them.
func (m *Machine) NextExpiry() (timeUS int64, ok bool) {
	m.mu.RLock()
	defer m.mu.RUnlock()
	if next := m.state.nextExpiry(); next != never {
		return next, true
	}
	return 0, false
}

// Clone returns an independent copy of the machine, in constant time.
func (m *Machine) Clone() *Machine { return &Machine{state: m.freeze()} }

// freeze returns a copy of the state that later commands leave alone.
func (m *Machine) freeze() *state {
	m.mu.Lock() // cloning a tree marks its nodes as shared, which is a write
	defer m.mu.Unlock()
	s := *m.state
	s.keys, s.history, s.receipts = s.keys.clone(), s.history.clone(), s.receipts.clone()
	s.tokens, s.caches = s.tokens.clone(), s.caches.clone()
	return &s
}

// Usage is how much a machine holds. Bytes include fixed overheads.
type Usage struct {
	Keys         int64
	Bytes        int64 // of keys and leases: what the quota bounds
	QuotaBytes   int64
	Leases       int64
	Caches       int64
	HistoryBytes int64
	ReceiptBytes int64
}

// Usage returns how much the machine holds now.
func (m *Machine) Usage() Usage {
	m.mu.RLock()
	defer m.mu.RUnlock()
	s := m.state
	return Usage{
		Keys:         int64(s.keys.entries.len()),
		Bytes:        s.keys.bytes,
		QuotaBytes:   s.settings.quotaBytes,
		Leases:       int64(s.keys.leases.len()),
		Caches:       int64(s.caches.len()),
		HistoryBytes: s.history.bytes,
		ReceiptBytes: s.receipts.bytes,
	}
}
