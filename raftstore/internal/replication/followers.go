package replication

import (
	"math"
	"sync"
	"time"

	"github.com/quorate-kv/quorate/internal/notify"
	"github.com/quorate-kv/quorate/raftstore/internal/raftnode"
	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
	"github.com/quorate-kv/quorate/raftstore/internal/storage"
	"github.com/quorate-kv/quorate/raftstore/internal/timing"
)

// followers is what the leader has learned of each follower in the latest term that it led. The
// library knows most of it, but does not tell. News from an earlier term is ignored.
type followers struct {
	mu     sync.Mutex
	term   uint64
	commit uint64 // the highest commit index seen
	byID   map[string]*follower
}

type follower struct {
	match      storage.Position // its log equals the leader's up to here
	inFlight   *inFlightAppend  // sent in parallel with the leader's fsync, and not yet waited for
	installing uint64           // the index of the snapshot on its way, or 0

	waiting   bool          // a read or a watch on it waits for the next commit
	lazy      bool          // commits do without it for now
	delayedAt time.Time     // when the last delay of an append to it began
	due       notify.Signal // ends that delay

	commitSent uint64 // the commit index that it was last sent, as far as its log matched
	noticeSent bool   // a commit notice is on its way

	answeredAt   time.Time     // its last answer to a heartbeat, or when the term began
	answered     notify.Signal // notified by each such answer
	failing      bool          // the last heartbeat failed, and no append has succeeded since
	unreachable  bool          // it has been logged as unreachable
	filesMissing bool          // its data directory has been deleted
}

// with calls update on a follower under the lock, unless term is over.
func (fs *followers) with(id string, term uint64, update func(*follower)) {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	if term > fs.term {
		fs.term, fs.byID = term, map[string]*follower{}
	}
	if term == fs.term {
		if fs.byID[id] == nil {
			fs.byID[id] = &follower{answeredAt: time.Now(), answered: notify.NewSignal()}
		}
		update(fs.byID[id])
	}
}

// each calls visit on every follower under the lock, unless they are of another term.
func (fs *followers) each(term uint64, visit func(id string, f *follower)) {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	if term == fs.term {
		for id, f := range fs.byID {
			visit(id, f)
		}
	}
}

// appended records a follower's answer to an append, which is nil if there was none.
func (fs *followers) appended(id string, a *raftpb.Append, result *raftpb.Verdict) {
	switch {
	case result.GetAccepted():
		fs.matched(id, a.Term, endOf(a), a.Commit, result.Waiting)
	case result.GetMismatch():
		fs.mismatched(id, a.Term, a.PreviousIndex)
	}
}

// matched records that a follower has accepted the log up to a position.
func (fs *followers) matched(id string, term uint64, at storage.Position, commit uint64, waiting bool) {
	fs.with(id, term, func(f *follower) {
		f.waiting, f.failing = waiting, false
		if f.commitSent = max(f.commitSent, min(commit, at.Index)); at.Index > f.match.Index {
			f.match = at
		}
	})
}

// mismatched takes back what was known of a follower that lacks an entry which it had
// acknowledged. It has lost it, and must be sent it again.
func (fs *followers) mismatched(id string, term, index uint64) {
	fs.with(id, term, func(f *follower) {
		if index <= f.match.Index {
			f.match, f.commitSent, f.inFlight = storage.Position{}, 0, nil
		}
	})
}

func (fs *followers) installing(id string, term, index uint64) {
	fs.with(id, term, func(f *follower) { f.installing = index })
}

// readyFor returns the followers that are not lazy and have all entries before first, and where
// their logs end. It decides for all at one moment: a follower that was passed over for being
// behind could otherwise catch up, and make the next one lazy.
func (fs *followers) readyFor(term, first uint64, members, voters []string) map[string]storage.Position {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	ready := map[string]storage.Position{}
	for _, id := range members {
		if f := fs.byID[id]; term == fs.term && f != nil && !fs.decideLazyLocked(f, voters) && f.match.Index+1 == first {
			ready[id] = f.match
		}
	}
	return ready
}

func (fs *followers) setInFlight(id string, a *inFlightAppend) {
	fs.with(id, a.piece.Term, func(f *follower) { f.inFlight = a })
}

// takeInFlight returns a follower's append in flight, if it has one that ends at an index or before.
func (fs *followers) takeInFlight(id string, term, end uint64) (a *inFlightAppend) {
	fs.with(id, term, func(f *follower) {
		if f.inFlight != nil && endOf(f.inFlight.piece).Index <= end {
			a, f.inFlight = f.inFlight, nil
		}
	})
	return a
}

// startDelay returns whether a follower is lazy now and, if so, a signal that ends the delay of its append.
func (fs *followers) startDelay(id string, term uint64, voters []string) (lazy bool, due notify.Signal) {
	fs.with(id, term, func(f *follower) {
		if lazy = fs.decideLazyLocked(f, voters); lazy {
			due = notify.NewSignal()
			f.delayedAt, f.due = time.Now(), due
		}
	})
	return lazy, due
}

// committed ends the delays that have lasted long enough, if the commit index has moved.
func (fs *followers) committed(term, commit uint64) {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	if term != fs.term || commit <= fs.commit {
		return
	}
	fs.commit = commit
	for _, f := range fs.byID {
		if time.Since(f.delayedAt) >= minLazyDelay {
			f.due.Notify()
		}
	}
}

// decideLazyLocked makes a follower lazy if nothing waits on it, and there is a majority without
// it: the leader, and voters that are as far along and not lazy themselves. If one of those
// stalls, this one overtakes it and is needed again. One that has accepted nothing in this term
// does not count: it may be the frozen leader of the last.
func (fs *followers) decideLazyLocked(own *follower, voters []string) bool {
	quorum := 1
	for _, voter := range voters {
		if f := fs.byID[voter]; f != nil && f != own && !f.failing && !f.lazy && f.match.Index >= max(own.match.Index, 1) {
			quorum++
		}
	}
	own.lazy = !own.waiting && quorum >= raftnode.Majority(voters)
	return own.lazy
}

// readWaits notes that a read waits on a follower, and corrects its commit index, which it
// forgets when it restarts.
func (fs *followers) readWaits(id string, term, commit uint64) {
	fs.with(id, term, func(f *follower) {
		f.commitSent, f.waiting = min(f.commitSent, commit), true
		f.due.Notify()
	})
}

// startNotices returns the followers that should hear of a commit index now, and how far
// their logs match. Each needs an endNotice. It also reports whether any other has yet to hear.
func (fs *followers) startNotices(term, commit uint64, toAll bool) (due map[string]storage.Position, putOff bool) {
	due = map[string]storage.Position{}
	fs.each(term, func(id string, f *follower) {
		switch news := min(commit, f.match.Index); {
		case news <= f.commitSent || f.noticeSent:
		case toAll || f.waiting:
			due[id], f.commitSent, f.noticeSent = f.match, news, true
		default:
			putOff = true
		}
	})
	return due, putOff
}

func (fs *followers) endNotice(id string, term uint64) {
	fs.with(id, term, func(f *follower) { f.noticeSent = false })
}

// heartbeatEnded records the outcome of a heartbeat, and reports whether the follower has
// become unreachable or reachable again, and whether it has just told of losing its files.
func (fs *followers) heartbeatEnded(id string, term uint64, result *raftpb.Verdict, err error) (changed, lostFiles bool) {
	fs.with(id, term, func(f *follower) {
		if f.failing = err != nil; err == nil {
			lostFiles = result.GetFilesMissing() && !f.filesMissing
			f.answeredAt, f.filesMissing = time.Now(), result.GetFilesMissing()
			f.answered.Notify()
		}
		gone := time.Since(f.answeredAt) > timing.Library
		changed, f.unreachable = gone != f.unreachable, gone
	})
	return changed, lostFiles
}

// lastAnswer returns when a follower last answered a heartbeat, and a signal for its next answer.
func (fs *followers) lastAnswer(id string, term uint64) (at time.Time, next notify.Signal) {
	fs.with(id, term, func(f *follower) { at, next = f.answeredAt, f.answered })
	return at, next
}

func (fs *followers) oldestNeeded() uint64 {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	oldest := uint64(math.MaxUint64)
	for _, f := range fs.byID {
		if f.installing > 0 {
			oldest = min(oldest, f.installing)
		} else if f.match.Index > 0 && time.Since(f.answeredAt) < timing.Library {
			oldest = min(oldest, f.match.Index)
		}
	}
	return oldest
}

// unhealthy returns the followers whose files are missing, and those that do not answer.
func (fs *followers) unhealthy(term uint64) (filesMissing, failing []string) {
	fs.each(term, func(id string, f *follower) {
		if f.filesMissing {
			filesMissing = append(filesMissing, id)
		} else if f.failing {
			failing = append(failing, id)
		}
	})
	return filesMissing, failing
}

func (fs *followers) caughtUp(term, index uint64) (ids []string) {
	fs.each(term, func(id string, f *follower) {
		if !f.failing && f.match.Index >= index {
			ids = append(ids, id)
		}
	})
	return ids
}
