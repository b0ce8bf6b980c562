package raftstore

import (
	"context"
	"io"
	"slices"

	"github.com/quorate-kv/quorate/raftstore/internal/failure"
	"github.com/quorate-kv/quorate/raftstore/internal/peer"
	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
)

// handler passes each call of another node to the part that answers it. It implements peer.Handler.
type handler struct{ *Store }

func (h handler) Handle(ctx context.Context, from string, req *raftpb.Request, body io.Reader) *raftpb.Response {
	if h.ctx.Err() != nil {
		return failure.Encode(failure.ErrNotLeader)
	}
	var (
		resp = new(raftpb.Response)
		err  error
	)
	switch kind := req.Kind.(type) {
	case *raftpb.Request_Append:
		resp.Result, err = h.receiver.Append(ctx, from, kind.Append)
	case *raftpb.Request_Install:
		resp.Result, err = h.receiver.InstallSnapshot(ctx, from, kind.Install, body)
	case *raftpb.Request_Vote:
		resp.Result, err = h.elector.HandleVote(ctx, from, kind.Vote)
	case *raftpb.Request_TimeoutNow:
		resp.Result, err = h.elector.HandleTimeoutNow(ctx, kind.TimeoutNow)
	case *raftpb.Request_Report:
		err = h.AwaitApplied(ctx, kind.Report)
		resp.Report = h.report()
		resp.Report.NotMember = h.tracker.View().Leading() && !slices.Contains(h.node.Members(), from)
	case *raftpb.Request_Probe:
		resp.Report = h.probe(ctx)
	case *raftpb.Request_ReadIndex:
		resp.ReadIndex, err = h.readIndex(ctx, from, kind.ReadIndex)
	case *raftpb.Request_Forward:
		resp.Body, err = h.work(ctx, h.tracker.View(), Op(kind.Forward.GetOp()), kind.Forward.GetBody())
	case *raftpb.Request_Question:
		resp.Body, err = h.answer(Op(kind.Question.GetOp()), kind.Question.GetBody())
	default:
		err = failure.Unavailable("a peer runs an older release, which does not know this call")
	}
	if err != nil {
		return failure.Encode(err)
	}
	return resp
}

func (h handler) ReadsOnly(work *raftpb.Forward) bool { return h.laneOf(Op(work.Op)) == peer.Reads }

func (h handler) HungUp(from string) { h.elector.HungUp(from) }

// readIndex answers a follower, whose commit index is given, from the leader's next round.
func (h handler) readIndex(ctx context.Context, from string, commit uint64) (*raftpb.ReadIndex, error) {
	v := h.tracker.View()
	if !v.Leading() {
		return nil, failure.ErrNotLeader
	}
	h.sender.ReadWaits(from, v.Term, commit)
	return h.reader.Join().Wait(ctx)
}
