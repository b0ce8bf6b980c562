package raftstore

import (
	"context"
	"io"
	"sync/atomic"

	"github.com/hashicorp/raft"

	"github.com/quorate-kv/quorate/raftstore/internal/disk"
	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
)

// inbox passes the calls of other nodes to Raft's main goroutine, and mends on the
// way what the library would get wrong.
type inbox struct {
	stopped   <-chan struct{}
	consumer  chan<- raft.RPC
	snapshots *disk.Snapshots
	// turn admits one call at a time, so that no other gets between a check and the
	// call that relies on it.
	turn       chan struct{}
	takingOver *atomic.Bool // see takeOverFlag; set once Raft has started
}

func newInbox(stopped <-chan struct{}, consumer chan<- raft.RPC, snapshots *disk.Snapshots) *inbox {
	return &inbox{stopped: stopped, consumer: consumer, snapshots: snapshots, turn: make(chan struct{}, 1)}
}

func (in *inbox) inTurn(ctx context.Context, call func() (*raftpb.Verdict, error)) (*raftpb.Verdict, error) {
	select {
	case in.turn <- struct{}{}:
		defer func() { <-in.turn }()
		if err := in.endTakeOver(ctx); err != nil {
			return nil, err
		}
		return call()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

func header(from string) raft.RPCHeader {
	return raft.RPCHeader{ProtocolVersion: raft.ProtocolVersionMax, ID: []byte(from), Addr: []byte(from)}
}

// deliver hands one call to Raft, and waits for its verdict even if the caller has gone.
// So a dead leader's last entries are in the log before the followers compare theirs.
func (in *inbox) deliver(ctx context.Context, command raft.WithRPCHeader, body io.Reader) (*raftpb.Verdict, error) {
	responses := make(chan raft.RPCResponse, 1)
	select {
	case in.consumer <- raft.RPC{Command: command, Reader: body, RespChan: responses}:
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	select {
	case response := <-responses:
		switch r := response.Response.(type) {
		case *raft.AppendEntriesResponse:
			return &raftpb.Verdict{Term: r.Term, Accepted: r.Success, LastIndex: r.LastLog, Mismatch: r.NoRetryBackoff}, response.Error
		case *raft.RequestVoteResponse:
			return &raftpb.Verdict{Term: r.Term, Accepted: r.Granted}, response.Error
		case *raft.RequestPreVoteResponse:
			return &raftpb.Verdict{Term: r.Term, Accepted: r.Granted}, response.Error
		case *raft.InstallSnapshotResponse:
			return &raftpb.Verdict{Term: r.Term, Accepted: r.Success}, response.Error
		}
		return &raftpb.Verdict{Accepted: response.Error == nil}, response.Error
	case <-in.stopped:
		return nil, errStopped
	}
}

// append delivers a, and calls done before the next call has its turn.
func (in *inbox) append(ctx context.Context, from string, a *raftpb.Append, done func()) (*raftpb.Verdict, error) {
	return in.inTurn(ctx, func() (*raftpb.Verdict, error) {
		defer done()
		return in.deliver(ctx, appendRequest(from, a, in.snapshots.Latest().Index), nil)
	})
}

// appendRequest is a as the library should see it, on a node with a snapshot at base.
func appendRequest(from string, a *raftpb.Append, base uint64) *raft.AppendEntriesRequest {
	req := &raft.AppendEntriesRequest{
		RPCHeader: header(from), Term: a.Term, PrevLogEntry: a.PreviousIndex, PrevLogTerm: a.PreviousTerm,
		// The library would commit up to its own last entry, which this request may
		// not have verified.
		LeaderCommitIndex: min(a.Commit, a.PreviousIndex+uint64(len(a.Entries))),
	}
	// What a snapshot covers is committed, and so matches any leader. The library
	// would look for it in the log, refuse, and be sent the snapshot again and again.
	if a.PreviousIndex <= base {
		req.PrevLogEntry, req.PrevLogTerm = 0, 0
	}
	for i, e := range a.Entries {
		if index := a.PreviousIndex + 1 + uint64(i); index > base {
			req.Entries = append(req.Entries, &raft.Log{Index: index, Term: e.Term, Type: raft.LogType(e.Type), Data: e.Data})
		}
	}
	return req
}

// vote asks Raft to vote for from, if the member with the id seat could have that vote.
func (in *inbox) vote(ctx context.Context, from, seat string, v *raftpb.Vote) (*raftpb.Verdict, error) {
	candidate := header(from)
	candidate.ID = []byte(seat) // the library looks for the ID among the voters, and votes for the Addr
	var req raft.WithRPCHeader = &raft.RequestVoteRequest{
		RPCHeader: candidate, Term: v.Term, LastLogIndex: v.LastIndex, LastLogTerm: v.LastTerm, LeadershipTransfer: v.TakeOver,
	}
	if v.PreVote {
		req = &raft.RequestPreVoteRequest{RPCHeader: candidate, Term: v.Term, LastLogIndex: v.LastIndex, LastLogTerm: v.LastTerm}
	}
	return in.inTurn(ctx, func() (*raftpb.Verdict, error) { return in.deliver(ctx, req, nil) })
}

func (in *inbox) install(ctx context.Context, from string, i *raftpb.Install, body io.Reader) (*raftpb.Verdict, error) {
	meta := i.GetMeta()
	return in.inTurn(ctx, func() (*raftpb.Verdict, error) {
		// The library installs whatever it is sent, even a late copy that takes the
		// state machine backwards. A log that reaches the snapshot has no need of it.
		probe := &raftpb.Append{Term: i.Term, PreviousIndex: meta.GetIndex(), PreviousTerm: meta.GetTerm(), Commit: meta.GetIndex()}
		verdict, err := in.deliver(ctx, appendRequest(from, probe, in.snapshots.Latest().Index), nil)
		if !verdict.GetMismatch() {
			return verdict, err
		}
		return in.deliver(ctx, &raft.InstallSnapshotRequest{
			RPCHeader: header(from), SnapshotVersion: raft.SnapshotVersionMax, Term: i.Term, Size: i.Size,
			LastLogIndex: meta.GetIndex(), LastLogTerm: meta.GetTerm(),
			Configuration: meta.GetConfiguration(), ConfigurationIndex: meta.GetConfigurationIndex(),
		}, body)
	})
}
