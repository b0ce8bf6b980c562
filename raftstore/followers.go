package raftstore

import (
	"math"
	"sync"
	"time"

	"github.com/quorate-kv/quorate/raftstore/internal/disk"
)

// followers is what the leader's transport has learned of each follower in the
// latest term that it led. The library knows most of it, but does not tell.
type followers struct {
	mu   sync.Mutex
	term uint64
	byID map[string]*follower
}

type follower struct {
	match      disk.Position // its log equals the leader's up to here
	told       uint64        // the commit index that it was last sent
	flight     *flight       // the last append that was sent ahead
	waiting    bool          // something on it waits for the next commit
	spare      bool          // commits do without it for now
	hurry      bell          // ends its wait as a spare
	noticing   bool          // a commit notice is on its way
	installing uint64        // the index of the snapshot on its way, or 0
	nextBeat   time.Duration // when its next heartbeat is due, since the transport began
	answered   time.Time     // its last heartbeat, or when the term began
	failing    bool          // the last heartbeat failed
	reported   bool          // it has been logged as unreachable
}

// with calls update on a follower, unless term is over.
func (fs *followers) with(id string, term uint64, update func(*follower)) {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	if term > fs.term {
		fs.term, fs.byID = term, map[string]*follower{}
	}
	if term == fs.term {
		if fs.byID[id] == nil {
			fs.byID[id] = &follower{answered: time.Now(), hurry: newBell()}
		}
		update(fs.byID[id])
	}
}

// heard records a heartbeat, and reports whether the follower has come or gone.
func (fs *followers) heard(id string, term uint64, ok bool) (news bool) {
	fs.with(id, term, func(f *follower) {
		if f.failing = !ok; ok {
			f.answered = time.Now()
		}
		gone := time.Since(f.answered) > raftTimeout
		news, f.reported = gone != f.reported, gone
	})
	return news
}

func (fs *followers) matched(id string, term uint64, at disk.Position, commit uint64, waiting bool) {
	fs.with(id, term, func(f *follower) {
		f.waiting = waiting
		if f.told = max(f.told, min(commit, at.Index)); at.Index > f.match.Index {
			f.match = at // a flight can overtake the library's own append
		}
	})
}

// reads notes that a follower has reads waiting, and corrects its commit index, which it
// forgets when it restarts.
func (fs *followers) reads(id string, term, commit uint64) {
	fs.with(id, term, func(f *follower) {
		f.told, f.waiting = min(f.told, commit), true
		f.hurry.ring()
	})
}

func (fs *followers) installing(id string, term, index uint64) {
	fs.with(id, term, func(f *follower) { f.installing = index })
}

// needed returns the oldest entry that a follower which is catching up still needs.
func (fs *followers) needed() uint64 {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	oldest := uint64(math.MaxUint64)
	for _, f := range fs.byID {
		if f.installing > 0 {
			oldest = min(oldest, f.installing)
		} else if f.match.Index > 0 && time.Since(f.answered) < raftTimeout {
			oldest = min(oldest, f.match.Index)
		}
	}
	return oldest
}

// caughtUp returns the followers that answer, and whose logs reach an index.
func (fs *followers) caughtUp(term, index uint64) (ids []string) {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	for id, f := range fs.byID {
		if term == fs.term && !f.failing && f.match.Index >= index {
			ids = append(ids, id)
		}
	}
	return ids
}
