package replication

import (
	"time"

	"github.com/quorate-kv/quorate/internal/notify"
	"github.com/quorate-kv/quorate/raftstore/internal/peer"
)

// noticeDelay is how long a commit waits for the next append to carry it to a follower
// on which nothing waits. Under load that saves a call for each entry.
const noticeDelay = 5 * time.Millisecond

// AnnounceCommit tells followers of a commit index that they could act on: those that
// wait for it at once, and the rest soon. The library would wait for the next append, and
// reads and watches on followers with it.
//
// A commit notice is an ordinary append without entries, at a position that the follower has
// acknowledged. So the follower commits only entries that it is known to share with the leader.
func (s *Sender) AnnounceCommit() { s.sendNotices(false) }

// sendLateNotices sends the notices that AnnounceCommit has put off, until the node stops.
func (s *Sender) sendLateNotices() {
	for {
		select {
		case <-s.noticeDue:
		case <-s.ctx.Done():
			return
		}
		// Appends have gone out meanwhile if the commit index has moved.
		for commit := uint64(0); commit != s.Node.Raft().CommitIndex(); notify.Sleep(s.ctx, noticeDelay, nil) {
			commit = s.Node.Raft().CommitIndex()
		}
		s.sendNotices(true)
	}
}

func (s *Sender) sendNotices(toAll bool) {
	term, commit := s.Node.Term(), s.Node.Raft().CommitIndex()
	if !s.Node.Leads(term) {
		return // the commit index may be a later leader's
	}
	due, putOff := s.followers.startNotices(term, commit, toAll)
	for id, match := range due {
		notice := s.start(id, peer.Control, firstPiece(term, match, nil, commit))
		s.calls.Go(func() {
			_, err := notice.Wait()
			if s.followers.endNotice(id, term); err == nil {
				s.AnnounceCommit() // it may have moved meanwhile
			}
		})
	}
	if putOff {
		s.noticeDue.Notify()
	}
	s.followers.committed(term, commit) // last, since something waits for the notices
}
