package raftstore

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/quorate-kv/quorate/raftstore/internal/peer"
	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
)

// usualVotersWait is how long a read round waits for part of the voters before it asks all.
const usualVotersWait = 10 * time.Millisecond

// Sync waits until the state machine reflects every command that was answered
// before the call. It returns a cluster time from during the call.
func (s *Store) Sync(ctx context.Context) (int64, error) {
	point, err := s.barrier.pass(ctx)
	return point.GetTimeUs(), err
}

// Synced reports whether the state machine is known to reflect every command that
// was answered more than maxAge ago.
func (s *Store) Synced(maxAge time.Duration) bool {
	s.barrier.mu.Lock()
	defer s.barrier.mu.Unlock()
	return !s.barrier.fresh.IsZero() && time.Since(s.barrier.fresh) <= maxAge
}

// barrier lets all waiting reads share one round. A read that arrives during a
// round waits for the next, since this one may have taken its index too early.
type barrier struct {
	wake bell

	mu      sync.Mutex
	next    *round    // nil while nobody waits
	running bool      // a round is under way
	fresh   time.Time // when the last good round began
	stopped bool
}

type round struct {
	reads int
	done  chan struct{} // closed once the rest is set
	point *raftpb.ReadIndex
	err   error
}

func newBarrier() *barrier { return &barrier{wake: newBell()} }

// join returns the next round, or nil if there will be none.
func (b *barrier) join() *round {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.stopped {
		return nil
	}
	if b.next == nil {
		b.next = &round{done: make(chan struct{})}
		b.wake.ring()
	}
	b.next.reads++
	return b.next
}

func (b *barrier) pass(ctx context.Context) (*raftpb.ReadIndex, error) {
	r := b.join()
	if r == nil {
		return nil, errStopped
	}
	select {
	case <-r.done:
		return r.point, r.err
	case <-ctx.Done():
		return nil, failure(ErrUnavailable, "no majority confirmed the leader in time")
	}
}

func (b *barrier) gathered() int {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.next == nil {
		return 0
	}
	return b.next.reads
}

// waitedOn reports whether a read is waiting for a round, or is in one.
func (b *barrier) waitedOn() bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.running || b.next != nil
}

func (b *barrier) run(ctx context.Context, read func() (*raftpb.ReadIndex, error)) {
	for stopped, busy := false, false; !stopped; {
		select {
		case <-b.wake:
		case <-ctx.Done():
			stopped = true
		}
		if busy {
			gather(b.gathered)
		}
		b.mu.Lock()
		r := b.next
		b.next, b.running, b.stopped = nil, r != nil, stopped
		b.mu.Unlock()
		if r == nil {
			continue
		}
		busy = r.reads > 1
		began := time.Now()
		r.point, r.err = read()
		b.mu.Lock()
		if b.running = false; r.err == nil {
			b.fresh = began
		}
		b.mu.Unlock()
		close(r.done)
	}
}

// readRound gets a read index, and waits until this node has applied it.
func (s *Store) readRound() (point *raftpb.ReadIndex, err error) {
	err = s.withLeader(s.ctx, func(v *view) error {
		ctx, cancel := context.WithTimeout(v.ctx, patience)
		defer cancel()
		if v.reign != nil {
			point, err = s.confirmLeadership(ctx, v)
		} else {
			point, err = s.askReadIndex(ctx, v.leader)
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	return point, s.applier.await(s.ctx, point.GetIndex())
}

// confirmLeadership takes the commit index, and only then asks the voters for their
// terms. If a majority has not moved on, no later leader had committed anything
// when the index was taken. The library's VerifyLeader would also count replies
// that were sent before it was called, and those of non-voters.
func (s *Store) confirmLeadership(ctx context.Context, v *view) (*raftpb.ReadIndex, error) {
	if err := awaitReign(ctx, v); err != nil {
		return nil, err
	}
	point := &raftpb.ReadIndex{Index: s.group.raft().CommitIndex(), TimeUs: s.Now()}
	if !s.group.leads(v.term) {
		return nil, errNotLeader
	}
	// The majority that answered last time usually does again, which spares the others.
	voters := s.group.voters()
	brief, cancel := context.WithTimeout(ctx, usualVotersWait)
	defer cancel()
	if s.confirmedBy(brief, v, voters, v.reign.usualVoters) || s.confirmedBy(ctx, v, voters, voters) {
		return point, nil
	}
	return nil, failure(errNotLeader, "the leader cannot reach a majority of the nodes")
}

// confirmedBy reports whether this node and some of asked are a majority of voters that
// has not gone past its term.
func (s *Store) confirmedBy(ctx context.Context, v *view, voters, asked []string) bool {
	var backers []string
	back := func(id string) bool {
		if slices.Contains(voters, id) {
			backers = append(backers, id)
		}
		return len(backers) >= majority(voters)
	}
	if back(s.group.self) {
		return true
	}
	for a := range s.group.poll(ctx, asked) {
		if a.err == nil && a.report.GetTerm() <= v.term && back(a.from) {
			v.reign.usualVoters = backers
			return true
		}
	}
	v.reign.usualVoters = nil
	return false
}

func (s *Store) askReadIndex(ctx context.Context, leader string) (*raftpb.ReadIndex, error) {
	req := &raftpb.Request{Kind: &raftpb.Request_ReadIndex{ReadIndex: s.group.raft().CommitIndex()}}
	resp, err := s.group.call(ctx, leader, peer.Control, req)
	if err != nil {
		return nil, failure(errNotLeader, "the leader did not confirm the read: "+err.Error())
	}
	return resp.ReadIndex, nil
}
