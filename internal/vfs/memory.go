package vfs

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/quorate-kv/quorate/internal/notify"
)

// Memory is a disk in memory. It is safe for concurrent use.
type Memory struct {
	mu      sync.Mutex
	random  *rand.Rand
	dirs    map[string]bool
	names   map[string]*inode // as a process sees them
	durable map[string]*inode // as a power cut would leave them, but for pending
	pending []link            // changes to names since their directory's last fsync, in order

	changesLeft int // until the process is killed, if positive

	mount    *mount // the one that works, if any
	syncTime time.Duration
	hung     bool
	writeErr error
	changed  notify.Value[struct{}] // stored when any of the four above changes
}

// link is a file's creation, renaming or removal.
type link struct {
	from, to string // either may be empty
	file     *inode
}

func (l link) apply(names map[string]*inode) {
	if delete(names, l.from); l.to != "" {
		names[l.to] = l.file
	}
}

// NewMemory returns an empty disk. The seed decides what a power cut tears.
func NewMemory(seed uint64) *Memory {
	return &Memory{
		random: rand.New(rand.NewPCG(seed, 0)),
		dirs:   map[string]bool{}, names: map[string]*inode{}, durable: map[string]*inode{},
	}
}

func (m *Memory) change(do func()) {
	m.mu.Lock()
	defer m.mu.Unlock()
	do()
	m.changed.Store(struct{}{})
}

// Mount returns the file system for one run of a node. The one before stops working, as by Kill.
func (m *Memory) Mount() FS {
	next := &mount{m}
	m.change(func() { m.mount, m.changesLeft = next, 0 })
	return next
}

// SetSyncTime sets how long each fsync takes, those under way included.
func (m *Memory) SetSyncTime(d time.Duration) { m.change(func() { m.syncTime = d }) }

// SetHung makes every fsync wait until it is called again with false.
func (m *Memory) SetHung(hung bool) { m.change(func() { m.hung = hung }) }

// FailWrites makes every write and fsync fail with err, such as ENOSPC or EIO. Nil ends that.
func (m *Memory) FailWrites(err error) { m.change(func() { m.writeErr = err }) }

// Kill makes every further call on the mounted file system fail, as if its process had ended.
// What that has written stays, durable or not.
func (m *Memory) Kill() { m.change(func() { m.mount = nil }) }

// KillAt has the mounted file system's nth write, fsync, renaming or removal from now end in Kill
// instead of taking effect.
func (m *Memory) KillAt(nth int) { m.change(func() { m.changesLeft = nth }) }

// CutPower is Kill, and loses or tears what was not yet durable.
func (m *Memory) CutPower() {
	m.change(func() {
		for _, l := range m.pending[:m.random.IntN(len(m.pending)+1)] {
			l.apply(m.durable)
		}
		m.mount, m.pending, m.names = nil, nil, maps.Clone(m.durable)
		for _, name := range slices.Sorted(maps.Keys(m.names)) {
			m.names[name].cutPower(m.random)
		}
	})
}

// FlipBit damages one bit of one file, and says which. It favours the start of a file, where
// its headers are. It returns "" if there is nothing to damage.
func (m *Memory) FlipBit() string {
	m.mu.Lock()
	defer m.mu.Unlock()
	names := slices.DeleteFunc(slices.Sorted(maps.Keys(m.names)), func(name string) bool { return len(m.names[name].data) == 0 })
	if len(names) == 0 {
		return ""
	}
	// A large file is hit more often: of two, the larger is taken.
	name := names[m.random.IntN(len(names))]
	if other := names[m.random.IntN(len(names))]; len(m.names[other].data) > len(m.names[name].data) {
		name = other
	}
	file := m.names[name]
	at := m.random.IntN(len(file.data))
	if m.random.IntN(2) == 0 {
		at = min(m.random.IntN(2)*SectorBytes+m.random.IntN(12), at)
	}
	bit := byte(1) << m.random.IntN(8)
	if file.data[at] ^= bit; at < len(file.durable) {
		file.durable[at] ^= bit
	}
	return fmt.Sprintf("byte %d of %s", at, name)
}
