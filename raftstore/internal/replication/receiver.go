package replication

import (
	"context"
	"io"
	"time"

	"github.com/hashicorp/raft"

	"github.com/quorate-kv/quorate/raftstore/internal/clock"
	"github.com/quorate-kv/quorate/raftstore/internal/failure"
	"github.com/quorate-kv/quorate/raftstore/internal/raftnode"
	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
	"github.com/quorate-kv/quorate/raftstore/internal/storage"
	"github.com/quorate-kv/quorate/raftstore/internal/timing"
	"github.com/quorate-kv/quorate/raftstore/internal/transport"
)

// Elector is this node's part in elections.
type Elector interface {
	// HeardLeader notes that a leader is alive, unless its term is over. It reports whether it did.
	HeardLeader(leader string, term uint64) bool
	// HeardHeartbeat takes a heartbeat that promises the next within an interval, and does not wait.
	HeardHeartbeat(leader string, term uint64, interval time.Duration)
}

// Receiver is a follower's side of replication. It passes the leader's calls to the library, and
// corrects on the way what that would get wrong. It has no state of its own.
type Receiver struct {
	Node      *raftnode.Node
	Transport *transport.Transport
	Dir       *storage.Dir
	Disk      Disk
	Elector   Elector
	Reads     interface{ Waiting() bool }
	Applied   interface{ Index() uint64 }
	Clock     *clock.Clock
	Timing    *timing.Timing
}

// Append answers an append, a commit notice or a heartbeat.
func (r *Receiver) Append(ctx context.Context, from string, a *raftpb.Append) (*raftpb.Verdict, error) {
	// A slow disk here is no news of the leader, which sends no more until it is answered.
	// So it counts as heard before the append waits for its turn, and again before that ends.
	if r.Elector.HeardLeader(from, a.Term) && a.Clock != nil {
		r.Clock.Observe(a.Clock)
	}
	if a.IsHeartbeat() {
		return r.heartbeat(from, a)
	}
	waiting, committed := r.Reads.Waiting(), r.Node.Raft().CommitIndex()
	turn, err := r.Transport.TakeTurn(ctx)
	if err != nil {
		return nil, err
	}
	result, err := turn.Deliver(ctx, appendRequest(from, a, r.Dir.Snapshots.Latest().Index), nil)
	r.Elector.HeardLeader(from, a.Term)
	turn.Release()
	if err == nil {
		result.Waiting, result.Unapplied = waiting || r.Reads.Waiting(), committed-min(committed, r.Applied.Index())
	}
	return result, err
}

// heartbeat answers at once, since the library may be busy with its disk for longer than the
// leader's lease. The answer acknowledges no entry, so it need not wait for one to be stored.
func (r *Receiver) heartbeat(from string, a *raftpb.Append) (*raftpb.Verdict, error) {
	if r.Disk.Hung() {
		return nil, failure.Unavailable("its disk is not answering")
	}
	result := &raftpb.Verdict{Term: r.Node.Term(), WriteUs: r.Dir.WriteTime().Value().Microseconds(), FilesMissing: r.Disk.FilesMissing()}
	if result.Accepted = a.Term >= result.Term; result.Accepted {
		if a.RoundTripUs > 0 {
			r.Timing.AddRoundTrip(from, timing.Micros(a.RoundTripUs))
		}
		r.Timing.SetWrite(from, timing.Micros(a.SlowestWriteUs))
		r.Elector.HeardHeartbeat(from, a.Term, timing.Micros(a.IntervalUs))
	}
	return result, nil
}

// appendRequest is a as the library should see it, on a node with a snapshot at base.
func appendRequest(from string, a *raftpb.Append, base uint64) *raft.AppendEntriesRequest {
	req := &raft.AppendEntriesRequest{
		RPCHeader: transport.Header(from), Term: a.Term, PrevLogEntry: a.PreviousIndex, PrevLogTerm: a.PreviousTerm,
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

// InstallSnapshot answers a snapshot.
func (r *Receiver) InstallSnapshot(ctx context.Context, from string, i *raftpb.Install, body io.Reader) (*raftpb.Verdict, error) {
	if body == nil {
		return nil, failure.Unavailable("a snapshot must be uploaded")
	}
	turn, err := r.Transport.TakeTurn(ctx)
	if err != nil {
		return nil, err
	}
	defer turn.Release()
	// The library installs whatever it is sent, even a late copy that takes the
	// state machine backwards. A log that reaches the snapshot has no need of it.
	meta := i.GetMeta()
	probe := &raftpb.Append{Term: i.Term, PreviousIndex: meta.GetIndex(), PreviousTerm: meta.GetTerm(), Commit: meta.GetIndex()}
	result, err := turn.Deliver(ctx, appendRequest(from, probe, r.Dir.Snapshots.Latest().Index), nil)
	if !result.GetMismatch() {
		return result, err
	}
	return turn.Deliver(ctx, &raft.InstallSnapshotRequest{
		RPCHeader: transport.Header(from), SnapshotVersion: raft.SnapshotVersionMax, Term: i.Term, Size: i.Size,
		LastLogIndex: meta.GetIndex(), LastLogTerm: meta.GetTerm(),
		Configuration: meta.GetConfiguration(), ConfigurationIndex: meta.GetConfigurationIndex(),
	}, body)
}
