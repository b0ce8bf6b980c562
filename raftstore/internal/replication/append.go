package replication

import (
	"errors"
	"slices"

	"github.com/hashicorp/raft"

	"github.com/quorate-kv/quorate/internal/notify"
	"github.com/quorate-kv/quorate/raftstore/internal/failure"
	"github.com/quorate-kv/quorate/raftstore/internal/peer"
	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
	"github.com/quorate-kv/quorate/raftstore/internal/storage"
	"github.com/quorate-kv/quorate/raftstore/internal/timing"
	"github.com/quorate-kv/quorate/raftstore/internal/transport"
)

const (
	// MaxAppendEntries is how many entries the library may put in one append.
	MaxAppendEntries = 32
	// maxAppendBytes caps one append, unless it has a single entry. The library caps
	// only the number of entries.
	maxAppendBytes = 2 << 20
	// maxUnapplied is how many committed entries a follower that keeps up has yet to apply.
	maxUnapplied = 4
)

var errOwnRemoval = errors.New("a member is not sent its own removal")

// AppendEntries implements raft.Transport.
func (s *Sender) AppendEntries(id raft.ServerID, _ raft.ServerAddress, req *raft.AppendEntriesRequest, resp *raft.AppendEntriesResponse) error {
	if req.PrevLogEntry == 0 && len(req.Entries) == 0 {
		return s.awaitHeartbeat(string(id), req.Term)
	}
	result, err := s.replicate(string(id), req)
	resp.Term, resp.Success = result.GetTerm(), result.GetAccepted()
	resp.LastLog, resp.NoRetryBackoff = result.GetLastIndex(), result.GetMismatch()
	return err
}

func (s *Sender) replicate(id string, req *raft.AppendEntriesRequest) (result *raftpb.Verdict, err error) {
	// The library reads the entries one by one, and goes on while a successor rewrites the log.
	// If this node still leads now, nobody rewrote it meanwhile.
	if !s.Node.Leads(req.Term) {
		return nil, failure.ErrNotLeader
	}
	if result = s.awaitInFlight(id, req); result == nil {
		s.delayIfLazy(id, req.Term, req.Entries)
		after := storage.Position{Index: req.PrevLogEntry, Term: req.PrevLogTerm}
		result, err = s.sendEntries(id, req.Term, after, req.Entries, req.LeaderCommitIndex)
	}
	if result.GetUnapplied() > maxUnapplied {
		s.lagged.Store(true)
	}
	if result.GetAccepted() {
		s.AnnounceCommit()
	}
	return result, err
}

// Lagged reports whether a follower has been behind with applying the log since it was last called.
func (s *Sender) Lagged() bool { return s.lagged.Swap(false) }

// sendEntries sends the entries after a position, in pieces of bounded size. It waits for a peer that
// is down: the library would back off for up to ten seconds, and not notice when the peer is back.
func (s *Sender) sendEntries(id string, term uint64, at storage.Position, rest []*raft.Log, commit uint64) (*raftpb.Verdict, error) {
	if removedBy(id, term, rest, commit) {
		return nil, errOwnRemoval
	}
	for {
		piece := firstPiece(term, at, rest, commit)
		result, err := s.start(id, peer.Bulk, piece).Wait()
		for err != nil && s.pauseBeforeRetry(id, term) {
			result, err = s.start(id, peer.Bulk, piece).Wait()
		}
		if s.followers.appended(id, piece, result); !result.GetAccepted() {
			return result, err
		}
		if at, rest = endOf(piece), rest[len(piece.Entries):]; len(rest) == 0 {
			return result, nil
		}
	}
}

// firstPiece returns an append with as many of the entries after a position as fit in one.
func firstPiece(term uint64, after storage.Position, entries []*raft.Log, commit uint64) *raftpb.Append {
	piece := &raftpb.Append{Term: term, PreviousIndex: after.Index, PreviousTerm: after.Term, Commit: commit}
	bytes := 0
	for _, entry := range entries {
		if bytes > 0 && bytes+len(entry.Data) > maxAppendBytes {
			break
		}
		piece.Entries = append(piece.Entries, &raftpb.LogEntry{Term: entry.Term, Type: uint32(entry.Type), Data: entry.Data})
		bytes += len(entry.Data)
	}
	return piece
}

// endOf returns how far the log of a follower that accepts an append matches the leader's.
func endOf(a *raftpb.Append) storage.Position {
	if n := len(a.Entries); n > 0 {
		return storage.Position{Index: a.PreviousIndex + uint64(n), Term: a.Entries[n-1].Term}
	}
	return storage.Position{Index: a.PreviousIndex, Term: a.PreviousTerm}
}

// removedBy reports whether entries hold a node's removal, which must not be sent to it before it is
// committed. A node that has its own removal would neither campaign nor vote for one that lacks the
// entry. If the entry reached no other node, they might never elect a leader. No commit of the entry
// counts this node, which later learns of its removal by asking.
func removedBy(id string, term uint64, entries []*raft.Log, commit uint64) bool {
	return slices.ContainsFunc(entries, func(e *raft.Log) bool { return e.Term == term && e.Index > commit && removes(e, id) })
}

// removes reports whether an entry is a configuration without a node.
func removes(entry *raft.Log, id string) bool {
	return entry.Type == raft.LogConfiguration &&
		!slices.ContainsFunc(raft.DecodeConfiguration(entry.Data).Servers, func(s raft.Server) bool { return string(s.ID) == id })
}

// pauseBeforeRetry reports, after a pause, whether this node still replicates to a peer.
func (s *Sender) pauseBeforeRetry(id string, term uint64) bool {
	return notify.Sleep(s.ctx, timing.Retry, nil) && s.Node.Leads(term) && slices.Contains(s.Node.Members(), id)
}

// start sends one append, with the cluster time.
func (s *Sender) start(id string, lane peer.Lane, req *raftpb.Append) transport.Call {
	req.Clock = s.Clock.Leading(req.Term)
	call := &raftpb.Request{Kind: &raftpb.Request_Append{Append: req}}
	return s.Transport.Start(id, lane, s.Timing.Call(call.PayloadBytes()), call)
}
