package proposal

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/quorate-kv/quorate/internal/fair"
	"github.com/quorate-kv/quorate/internal/notify"
	"github.com/quorate-kv/quorate/raftstore/internal/apply"
	"github.com/quorate-kv/quorate/raftstore/internal/failure"
)

// A batch takes proposals until it has reached MaxBatchBytes, maxBatchCommands or the cost that
// its committer allows.
const (
	MaxBatchBytes    = 1 << 20
	maxBatchCommands = 1024
)

// No more than this waits for the log.
const (
	MaxQueuedBytes    = 64 * MaxBatchBytes
	maxQueuedCommands = 64 * maxBatchCommands
)

var errQueueFull = failure.New(failure.ErrOverloaded, "too many writes are waiting for the log, and this client has the most")

// Proposal is commands on their way through the log.
type Proposal struct {
	place    fair.Item[*Proposal]
	commands [][]byte
	bytes    int
	cost     int // of applying the commands
	added    time.Time
	after    uint64 // how many batches had been taken by then

	once    sync.Once
	done    chan struct{} // closed once the rest is set
	results [][]byte
	err     error
	delay   atomic.Int64
}

func (p *Proposal) finish(results [][]byte, err error) {
	p.once.Do(func() {
		p.results, p.err = results, err
		close(p.done)
	})
}

// Wait returns a result for each command. It returns when the Queue is closed, at the latest.
func (p *Proposal) Wait(ctx context.Context) ([][]byte, error) {
	select {
	case <-p.done:
		return p.results, p.err
	case <-ctx.Done():
		return nil, failure.InDoubt(ctx.Err())
	}
}

// Delay returns how long it waited in the Queue if the next entry had no room for it, and otherwise 0.
func (p *Proposal) Delay() time.Duration { return time.Duration(p.delay.Load()) }

// batch is proposals that share a log entry.
type batch struct {
	proposals []*Proposal
	commands  [][]byte
	bytes     int
	cost      int
}

func (b *batch) finish(out apply.Outcome) {
	for _, p := range b.proposals {
		var results [][]byte
		if n := len(p.commands); out.Err == nil {
			results, out.Results = out.Results[:n:n], out.Results[n:]
		}
		p.finish(results, out.Err)
	}
}

// Queue holds the commands of one term that wait for the log. It is safe for concurrent use.
type Queue struct {
	wake notify.Signal

	mu              sync.Mutex
	waiting         fair.Queue[*Proposal]
	commands, bytes int       // of those waiting
	batches         uint64    // handed to Raft so far
	taken           *batch    // the last of them
	takenAt         time.Time // zero once the committer has come back for more
	paused          bool      // takes no commands for now
	closed          bool      // takes no commands ever again
}

// NewQueue returns an empty Queue.
func NewQueue() *Queue { return &Queue{wake: notify.NewSignal(), taken: new(batch)} }

// Add queues commands for one entry of the log, without waiting. It keeps their bytes, and adds
// those to the claim's cost. The caller must bound their size, since an entry has to fit in one
// message between nodes.
func (q *Queue) Add(claim fair.Claim, commands ...[]byte) *Proposal {
	p := &Proposal{commands: commands, cost: max(claim.Cost, len(commands)), added: time.Now(), done: make(chan struct{})}
	for _, command := range commands {
		p.bytes += len(command)
	}
	p.place.Value, claim.Cost = p, p.cost+fair.CostOfBytes(p.bytes)

	q.mu.Lock()
	defer q.mu.Unlock()
	if q.paused || q.closed {
		p.finish(nil, failure.ErrNotLeader)
		return p
	}
	if q.waiting.Empty() {
		q.wake.Notify()
	}
	q.waiting.Push(&p.place, claim)
	p.after, q.commands, q.bytes = q.batches, q.commands+len(commands), q.bytes+p.bytes
	for q.commands > maxQueuedCommands || q.bytes > MaxQueuedBytes {
		q.removed(q.waiting.Shed()).finish(nil, errQueueFull)
	}
	return p
}

// removed accounts for a proposal that waits no longer.
func (q *Queue) removed(place *fair.Item[*Proposal]) *Proposal {
	p := place.Value
	q.commands, q.bytes = q.commands-len(p.commands), q.bytes-p.bytes
	return p
}

// take waits for the next batch. It returns nil once ctx has ended.
func (q *Queue) take(ctx context.Context, maxCost int) *batch {
	for ctx.Err() == nil {
		if b := q.pop(maxCost); b != nil {
			return b
		}
		select {
		case <-q.wake:
			if len(q.taken.commands) > 1 { // only this goroutine sets it
				notify.Gather(q.nextBatchLen)
			}
		case <-ctx.Done():
		}
	}
	return nil
}

func (q *Queue) nextBatchLen() int {
	q.mu.Lock()
	defer q.mu.Unlock()
	return min(q.commands, maxBatchCommands)
}

func (q *Queue) pop(maxCost int) *batch {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.waiting.Empty() {
		q.takenAt = time.Time{}
		return nil
	}
	b := &batch{commands: make([][]byte, 0, min(q.commands, maxBatchCommands))}
	q.taken, q.takenAt = b, time.Now()
	for !q.waiting.Empty() && b.cost < maxCost && len(b.commands) < maxBatchCommands && b.bytes < MaxBatchBytes {
		p := q.removed(q.waiting.Pop())
		if p.after != q.batches {
			p.delay.Store(int64(q.takenAt.Sub(p.added)))
		}
		b.proposals, b.commands = append(b.proposals, p), append(b.commands, p.commands...)
		b.bytes, b.cost = b.bytes+p.bytes, b.cost+p.cost
	}
	q.batches++
	return b
}

// Committing returns how long the entry that is being committed has taken, or 0 if there is none.
func (q *Queue) Committing() time.Duration {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.takenAt.IsZero() {
		return 0
	}
	return time.Since(q.takenAt)
}

// Flush waits until all that were added before have been answered, and reports false if ctx ends first.
func (q *Queue) Flush(ctx context.Context) bool {
	q.mu.Lock()
	earlier := slices.AppendSeq(slices.Clone(q.taken.proposals), q.waiting.All())
	q.mu.Unlock()
	for _, p := range earlier {
		select {
		case <-p.done:
		case <-ctx.Done():
			return false
		}
	}
	return true
}

// Drain turns new commands away until Resume, and then is Flush.
func (q *Queue) Drain(ctx context.Context) bool {
	q.mu.Lock()
	q.paused = true
	q.mu.Unlock()
	return q.Flush(ctx)
}

// Resume takes commands again after Drain.
func (q *Queue) Resume() {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.paused = false
}

// Close answers everybody, without waiting for Raft, which may be stuck on its disk.
func (q *Queue) Close() {
	q.mu.Lock()
	defer q.mu.Unlock()
	for !q.waiting.Empty() {
		q.removed(q.waiting.Pop()).finish(nil, failure.ErrNotLeader)
	}
	q.taken.finish(apply.Outcome{Err: failure.InDoubt(failure.ErrNotLeader)})
	q.closed = true
}
