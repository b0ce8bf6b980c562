package replication

import (
	"time"

	"github.com/hashicorp/raft"

	"github.com/quorate-kv/quorate/internal/notify"
)

// An append waits if it goes to a lazy follower, which is one that no commit needs. That follower then
// takes several entries with one fsync, and leaves the disks and processors to those that a write
// does wait for. Within these bounds, the append leaves right after a commit. No write is under way
// then, so on a shared disk its fsync is least likely to hold one up.
const (
	minLazyDelay = 5 * time.Millisecond
	maxLazyDelay = 15 * time.Millisecond
)

// delayIfLazy waits before entries go to a lazy follower, or until a read there needs them.
// To Raft that is only a slow link: a commit still needs a majority.
func (s *Sender) delayIfLazy(id string, term uint64, entries []*raft.Log) {
	if len(entries) == 0 || len(entries) == MaxAppendEntries { // a notice, or it is catching up
		return
	}
	if lazy, due := s.followers.startDelay(id, term, s.Node.Voters()); lazy {
		notify.Sleep(s.ctx, maxLazyDelay, due)
	}
}

// ReadWaits notes that a read waits on a follower, whose commit index is given. That follower
// gets its entries and its commit notice at once.
func (s *Sender) ReadWaits(id string, term, commit uint64) {
	s.followers.readWaits(id, term, commit)
	s.AnnounceCommit()
}
