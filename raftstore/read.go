package raftstore

import (
	"context"
	"sync"
	"time"

	"github.com/quorate-kv/quorate/internal/notify"
	"github.com/quorate-kv/quorate/raftstore/internal/timing"
)

// Sync waits until the state machine reflects every command that was answered
// before the call. It returns a cluster time from during the call.
func (s *Store) Sync(ctx context.Context) (int64, error) {
	point, err := s.reader.Join().Wait(ctx)
	return point.GetTimeUs(), err
}

// Synced reports whether the state machine is known to reflect every command that
// was answered more than maxAge ago.
func (s *Store) Synced(maxAge time.Duration) bool { return s.reader.Fresh(maxAge) }

// Now returns this node's best estimate of cluster time, in microseconds.
func (s *Store) Now() int64 { return s.clock.Now(s.applier.Stamp()) }

// Applied returns the index of the last entry applied, and a channel that is
// closed when it moves.
func (s *Store) Applied() (uint64, <-chan struct{}) { return s.applier.WatchIndex() }

// AwaitApplied waits until this node has applied an entry.
func (s *Store) AwaitApplied(ctx context.Context, index uint64) error {
	return s.reader.AwaitApplied(ctx, index)
}

// AwaitVoters waits until every voter has applied an entry, or ctx ends. It returns
// the names of those that were not seen to.
func (s *Store) AwaitVoters(ctx context.Context, index uint64) (behind []string) {
	voters := s.node.Voters()
	applied := make([]bool, len(voters))
	var askers sync.WaitGroup
	for i, id := range voters {
		askers.Go(func() {
			for {
				var err error
				if id == s.node.ID() {
					err = s.AwaitApplied(ctx, index)
				} else {
					_, err = s.peers.Ask(ctx, id, index)
				}
				if applied[i] = err == nil; applied[i] || !notify.Sleep(ctx, timing.Retry, nil) {
					return
				}
			}
		})
	}
	askers.Wait()
	for i, id := range voters {
		if !applied[i] {
			behind = append(behind, s.book.Name(id))
		}
	}
	return behind
}
