package transport

import (
	"context"
	"io"

	"github.com/hashicorp/raft"

	"github.com/quorate-kv/quorate/raftstore/internal/failure"
	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
)

// Turn is the sole right to deliver calls to the library.
type Turn struct{ t *Transport }

// BeforeEachTurn has prepare run at the start of every Turn. If it fails, so does TakeTurn.
// It must be set before the first Turn is taken.
func (t *Transport) BeforeEachTurn(prepare func(context.Context, Turn) error) { t.beforeTurn = prepare }

// TakeTurn waits until no other goroutine has a Turn.
func (t *Transport) TakeTurn(ctx context.Context) (Turn, error) {
	select {
	case t.turn <- struct{}{}:
	case <-ctx.Done():
		return Turn{}, ctx.Err()
	}
	turn := Turn{t}
	if t.beforeTurn != nil {
		if err := t.beforeTurn(ctx, turn); err != nil {
			turn.Release()
			return Turn{}, err
		}
	}
	return turn, nil
}

// Release ends the Turn.
func (turn Turn) Release() { <-turn.t.turn }

// Header returns the header of a call from the node with an id.
func Header(from string) raft.RPCHeader {
	return raft.RPCHeader{ProtocolVersion: raft.ProtocolVersionMax, ID: []byte(from), Addr: []byte(from)}
}

// Deliver hands one call to the library, and waits for its answer even if ctx ends meanwhile.
// So a dead leader's last entries are in the log before the followers compare theirs.
func (turn Turn) Deliver(ctx context.Context, command raft.WithRPCHeader, body io.Reader) (*raftpb.Verdict, error) {
	responses := make(chan raft.RPCResponse, 1)
	select {
	case turn.t.consumer <- raft.RPC{Command: command, Reader: body, RespChan: responses}:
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
	case <-turn.t.ctx.Done():
		return nil, failure.ErrStopped
	}
}
