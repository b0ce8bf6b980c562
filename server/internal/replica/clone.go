package replica

import (
	"io"
	"sync"
	"sync/atomic"
	"time"

	"github.com/quorate-kv/quorate/fsm"
	"github.com/quorate-kv/quorate/raftstore"
	"github.com/quorate-kv/quorate/server/internal/admission"
)

const (
	// maxPageWait is how long a listing keeps its clone for a reader that takes no page.
	maxPageWait = time.Minute
	// pauseInterval is how often the clone is paid for meanwhile.
	pauseInterval = time.Second
)

// Churn counts the bytes that a node has applied. A clone costs nothing at first, and then keeps
// what writes replace. So it makes the node larger by no more than has been written since.
type Churn struct{ bytes atomic.Int64 }

// Observe returns a machine in the form that raftstore must apply the log to.
func (c *Churn) Observe(machine raftstore.StateMachine) raftstore.StateMachine {
	return counted{machine, c}
}

type counted struct {
	raftstore.StateMachine
	churn *Churn
}

func (m counted) Apply(index uint64, now int64, commands [][]byte) ([][]byte, error) {
	size := 0
	for _, cmd := range commands {
		size += len(cmd)
	}
	m.churn.bytes.Add(int64(size))
	return m.StateMachine.Apply(index, now, commands)
}

func (m counted) Restore(snapshot io.Reader) error {
	const moreThanAnyState = 1 << 40
	m.churn.bytes.Add(moreThanAnyState)
	return m.StateMachine.Restore(snapshot)
}

// Clone is the state that one listing reads. A copy-on-write clone keeps its version readable,
// however fast history is trimmed. If the reader pauses for too long, or the budget then has no room
// for what the clone may be keeping, the listing goes on from history, if that reaches back far enough.
type Clone struct {
	churn *Churn

	mu          sync.Mutex
	hold        admission.Hold
	state, live fsm.Keyspace
	takenAt     int64 // of churn
	pausedAt    time.Time
	timer       *time.Timer // nil unless a page is being sent from the clone
}

// NewClone returns a Clone for [Replica.List], which releases the Hold.
func (c *Churn) NewClone(hold admission.Hold) *Clone { return &Clone{churn: c, hold: hold} }

// take clones a keyspace.
func (c *Clone) take(live fsm.Keyspace) fsm.Keyspace {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.takenAt, c.live, c.state = c.churn.bytes.Load(), live, live.Clone()
	return c.state
}

// pause comes before a page is sent.
func (c *Clone) pause() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.state != c.live {
		c.pausedAt, c.timer = time.Now(), time.AfterFunc(pauseInterval, c.pay)
	}
}

// resume follows that, and returns what to read the next page from.
func (c *Clone) resume() fsm.Keyspace {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.timer != nil {
		c.timer.Stop()
		c.timer = nil
	}
	return c.state
}

func (c *Clone) pay() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.timer == nil {
		return
	}
	usage := c.state.Usage()
	kept := min(c.churn.bytes.Load()-c.takenAt, usage.Bytes+usage.HistoryBytes)
	if time.Since(c.pausedAt) < maxPageWait && c.hold.Grow(admission.Work, int(kept)-c.hold.Bytes()) == nil {
		c.timer.Reset(pauseInterval)
		return
	}
	c.state, c.timer = c.live, nil
	c.hold.Release()
}

func (c *Clone) release() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.hold.Release()
}
