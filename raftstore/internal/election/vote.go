package election

import (
	"context"
	"errors"
	"math"

	"github.com/hashicorp/raft"

	"github.com/quorate-kv/quorate/raftstore/internal/peer"
	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
	"github.com/quorate-kv/quorate/raftstore/internal/storage"
	"github.com/quorate-kv/quorate/raftstore/internal/timing"
	"github.com/quorate-kv/quorate/raftstore/internal/transport"
)

var (
	errNotLeaderless = errors.New("this node has a leader, or is waiting for an election to end")
	errStarting      = errors.New("this node is still starting")
)

// RequestVote implements raft.Transport.
func (e *Elector) RequestVote(id raft.ServerID, _ raft.ServerAddress, req *raft.RequestVoteRequest, resp *raft.RequestVoteResponse) error {
	result, err := e.askForVote(string(id), &raftpb.Vote{Term: req.Term, LastIndex: req.LastLogIndex, LastTerm: req.LastLogTerm, LeadershipTransfer: req.LeadershipTransfer})
	resp.Term, resp.Granted = result.GetTerm(), result.GetAccepted()
	return err
}

// RequestPreVote implements raft.WithPreVote.
func (e *Elector) RequestPreVote(id raft.ServerID, _ raft.ServerAddress, req *raft.RequestPreVoteRequest, resp *raft.RequestPreVoteResponse) error {
	result, err := e.askForVote(string(id), &raftpb.Vote{Term: req.Term, LastIndex: req.LastLogIndex, LastTerm: req.LastLogTerm, PreVote: true})
	resp.Term, resp.Granted = result.GetTerm(), result.GetAccepted()
	return err
}

// askForVote asks a voter for its vote. It does not if this node may not vote for itself, since
// the library counts that vote without asking.
func (e *Elector) askForVote(id string, v *raftpb.Vote) (*raftpb.Verdict, error) {
	if e.Node.Raft() == nil { // the library starts its timer before it is attached
		return nil, errStarting
	}
	v.Voters, v.WriteUs = e.Node.Voters(), e.Dir.WriteTime().Cautious().Microseconds()
	if v.PreVote { // the library has given up any election before it
		e.detector.abandoned(e.Node.ID(), v.Term-1)
	}
	switch {
	case v.PreVote && e.detector.remaining() > 0:
		return nil, errNotLeaderless
	case !e.mayVoteFor(e.ctx, e.Dir.Manifest.Doubt(), v):
		return nil, errAbstaining
	case !v.PreVote && !e.Node.Leads(v.Term):
		e.detector.trustCandidate(e.Node.ID(), v.Term)
	}
	result, err := e.Transport.Send(id, peer.Control, e.Timing.Vote(), &raftpb.Request{Kind: &raftpb.Request_Vote{Vote: v}})
	if !v.PreVote && !result.GetAccepted() {
		e.detector.refused(v.Term, id, v.Voters)
	}
	return result, err
}

// HandleVote answers a candidate's request for a vote or a pre-vote.
func (e *Elector) HandleVote(ctx context.Context, from string, v *raftpb.Vote) (*raftpb.Verdict, error) {
	e.Timing.SetWrite(from, timing.Micros(v.WriteUs))
	if !e.mayVoteFor(ctx, e.Dir.Manifest.Doubt(), v) {
		return &raftpb.Verdict{Term: e.Node.Term()}, nil
	}
	turn, err := e.Transport.TakeTurn(ctx)
	if err != nil {
		return nil, err
	}
	defer turn.Release()
	leaderless := e.Report().Leaderless
	// The library would grant a pre-vote while an election is under way, and so end that.
	if trusted, _, _ := e.detector.last(); v.PreVote && !leaderless && trusted != from {
		return &raftpb.Verdict{Term: e.Node.Term()}, nil
	}
	candidate, last := e.candidateHeader(from, leaderless), e.candidateLog(v)
	if v.PreVote {
		return turn.Deliver(ctx, &raft.RequestPreVoteRequest{RPCHeader: candidate, Term: v.Term, LastLogIndex: last.Index, LastLogTerm: last.Term}, nil)
	}
	result, err := turn.Deliver(ctx, &raft.RequestVoteRequest{
		RPCHeader: candidate, Term: v.Term, LastLogIndex: last.Index, LastLogTerm: last.Term, LeadershipTransfer: v.LeadershipTransfer,
	}, nil)
	if result.GetAccepted() {
		e.detector.trustCandidate(from, v.Term)
	}
	return result, err
}

// candidateHeader returns who the library should take a candidate for. The library refuses one that
// it does not know as a voter. But the candidate may have become one in an entry that this node lacks,
// and then the two could be a majority in which each refuses the other. So a node without a leader
// judges any candidate by its log. That is Raft's own rule, which never asks a voter to know the
// candidate. A node that has a leader keeps the check, so that a removed node cannot raise the term.
func (e *Elector) candidateHeader(from string, leaderless bool) raft.RPCHeader {
	header := transport.Header(from)
	if voters := e.Node.Voters(); len(voters) > 0 && leaderless {
		header.ID = []byte(voters[0]) // the library looks for the ID among the voters, and votes for the Addr
	}
	return header
}

// candidateLog returns where the library should take a candidate's log to end. A candidate may have a
// learner's promotion, which the learner lacks. If the learner's log is the newest of those that
// are left, it can neither lead nor let another. So it does not compare logs. That is safe: no
// commit has relied on it alone, and the rest of the candidate's majority meets every majority
// of the voters from before the promotion.
//
// It must compare them if the candidate lacks a change of members that it has. Such a candidate
// may know it as a voter from before it was removed and added again.
func (e *Elector) candidateLog(v *raftpb.Vote) storage.Position {
	last := storage.Position{Index: v.LastIndex, Term: v.LastTerm}
	if !e.Node.IsLearner() || e.mayHaveChangeAfter(last) {
		return last
	}
	return storage.Position{Term: math.MaxUint64}
}

// mayHaveChangeAfter reports whether this node may have a change of members that is newer than
// the end of another log. It looks at the last entries only.
func (e *Elector) mayHaveChangeAfter(end storage.Position) bool {
	const maxEntries = 256
	snapshot, last := e.Dir.Snapshots.Latest(), e.Dir.Log.Last().Index
	for index := last; index > snapshot.Index; index-- {
		var entry raft.Log
		if last-index == maxEntries || e.Dir.Log.GetLog(index, &entry) != nil {
			return true
		}
		if (storage.Position{Index: index, Term: entry.Term}).Compare(end) <= 0 {
			return false
		}
		if entry.Type == raft.LogConfiguration {
			return true
		}
	}
	return snapshot.Compare(end) > 0
}
