package raftstore

import (
	"time"

	"github.com/hashicorp/raft"
)

// spareDelay is how long a follower that no commit needs waits for an append. It then
// takes several entries with one flush, and leaves the disks and processors to those that
// a write does wait for.
const spareDelay = 10 * time.Millisecond

// holdBack waits before entries go to a spare follower, or until a read there needs them.
func (t *transport) holdBack(id string, term uint64, entries []*raft.Log) {
	if len(entries) == 0 || len(entries) == maxAppendEntries { // a notice, or it is catching up
		return
	}
	var (
		spare  bool
		hurry  bell
		voters = t.group.voters()
	)
	t.followers.with(id, term, func(f *follower) { spare, hurry = t.followers.judgeSpare(f, voters), f.hurry })
	if spare {
		pause(t.ctx, spareDelay, hurry)
	}
}

// judgeSpare decides whether nothing waits on a follower, and there is a majority without
// it: the leader, and voters that are as far along and not spare themselves. If one of those
// stalls, this one overtakes it and is needed again. The caller holds the lock.
func (fs *followers) judgeSpare(own *follower, voters []string) bool {
	quorum := 1
	for _, voter := range voters {
		if f := fs.byID[voter]; f != nil && f != own && !f.failing && !f.spare && f.match.Index >= own.match.Index {
			quorum++
		}
	}
	own.spare = !own.waiting && quorum >= majority(voters)
	return own.spare
}
