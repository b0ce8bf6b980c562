package raftstore

import (
	"context"
	"io"
	"slices"
	"time"

	"github.com/hashicorp/raft"

	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
)

// handler serves the calls of other nodes. It implements peer.Handler.
type handler struct{ *Store }

func (h handler) Handle(ctx context.Context, from string, req *raftpb.Request, body io.Reader) *raftpb.Response {
	if h.ctx.Err() != nil {
		return encodeFailure(errNotLeader)
	}
	var (
		resp = new(raftpb.Response)
		err  error
	)
	switch kind := req.Kind.(type) {
	case *raftpb.Request_Append:
		resp.Verdict, err = h.append(ctx, from, kind.Append)
	case *raftpb.Request_Vote:
		resp.Verdict, err = h.vote(ctx, from, kind.Vote)
	case *raftpb.Request_Install:
		resp.Verdict, err = h.install(ctx, from, kind.Install, body)
	case *raftpb.Request_TakeOver:
		resp.Verdict, err = h.elector.stand(ctx, kind.TakeOver)
	case *raftpb.Request_Report:
		err = h.AwaitApplied(ctx, kind.Report)
		resp.Report = h.report()
		resp.Report.Stranger = h.tracker.view.load().reign != nil && !slices.Contains(h.group.members(), from)
	case *raftpb.Request_ReadIndex:
		resp.ReadIndex, err = h.readIndex(ctx, from, kind.ReadIndex)
	case *raftpb.Request_Forward:
		resp.Body, err = h.doWork(ctx, h.tracker.view.load(), Op(kind.Forward.GetOp()), kind.Forward.GetBody())
	case *raftpb.Request_Question:
		resp.Body, err = h.answer(Op(kind.Question.GetOp()), kind.Question.GetBody())
	default:
		err = failure(ErrUnavailable, "a peer runs an older release, which does not know this call")
	}
	if err != nil {
		return encodeFailure(err)
	}
	return resp
}

func (h handler) HungUp(from string) { h.elector.hungUp(from) }

func (h handler) append(ctx context.Context, from string, a *raftpb.Append) (*raftpb.Verdict, error) {
	// A slow disk here is no news of the leader, which sends no more until it is answered.
	// So it counts as heard before the append waits for its turn, and again as that ends.
	if h.hear(from, a.Term) && a.Clock != nil {
		h.clock.observe(a.Clock)
	}
	waiting := h.waitedOn()
	verdict, err := h.inbox.append(ctx, from, a, func() { h.hear(from, a.Term) })
	if err == nil {
		verdict.Waiting = waiting || h.waitedOn()
	}
	return verdict, err
}

// hear notes that a leader is alive, unless its term is over. It reports whether it did.
func (h handler) hear(leader string, term uint64) bool {
	if term < h.group.raft().CurrentTerm() {
		return false
	}
	h.elector.heard(leader)
	if v := h.tracker.view.load(); v.leader == leader {
		v.heard.store(time.Now())
	}
	return true
}

// waitedOn reports whether anything here waits for commits. That includes a read that has
// yet to learn which: the leader would otherwise put off its notice.
func (h handler) waitedOn() bool { return h.barrier.waitedOn() || h.applier.index.watched() }

func (h handler) vote(ctx context.Context, from string, v *raftpb.Vote) (*raftpb.Verdict, error) {
	// The candidate may have been given its vote in an entry that this node lacks, and then
	// the two could be a majority in which each refuses the other. So without a leader, any
	// candidate is judged by its log. With one, a removed node must not raise the term.
	seat := from
	if voters := h.group.voters(); len(voters) > 0 && h.report().Leaderless {
		seat = voters[0]
	}
	verdict, err := h.inbox.vote(ctx, from, seat, v)
	if verdict.GetAccepted() && !v.PreVote {
		h.elector.heard(from) // give the candidate time to win
	}
	return verdict, err
}

func (h handler) install(ctx context.Context, from string, i *raftpb.Install, body io.Reader) (*raftpb.Verdict, error) {
	if body == nil {
		return nil, failure(ErrUnavailable, "a snapshot must be uploaded")
	}
	return h.inbox.install(ctx, from, i, body)
}

func (h handler) readIndex(ctx context.Context, from string, known uint64) (*raftpb.ReadIndex, error) {
	v := h.tracker.view.load()
	if v.reign == nil {
		return nil, errNotLeader
	}
	h.transport.followers.reads(from, v.term, known)
	h.transport.announceCommit()
	return h.barrier.pass(ctx)
}

// report describes this node. It waits for neither Raft nor the disk.
func (s *Store) report() *raftpb.Report {
	last := s.dir.Log.Last()
	if base := s.dir.Snapshots.Latest(); base.Index > last.Index {
		last = base
	}
	state, hung := s.group.raft().State(), hangs(s.dir)
	return &raftpb.Report{
		Term: s.group.raft().CurrentTerm(), LastIndex: last.Index, LastTerm: last.Term,
		Applied: s.applier.index.load(), Clock: s.clock.estimate(),
		// A leader whose disk hangs cannot step down, and must not hold up its successor.
		Leaderless: (state != raft.Leader || hung) && s.elector.untilSuspicion() <= 0,
		Eligible: state == raft.Follower && !s.leaving.Load() && !s.outside.Load() && !hung &&
			s.ClusterID() != "" && slices.Contains(s.group.voters(), s.group.self),
	}
}
