package raftstore

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/raft"

	"github.com/quorate-kv/quorate/raftstore/internal/disk"
	"github.com/quorate-kv/quorate/raftstore/internal/peer"
	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
)

// maxAppendBytes caps one append, unless it has a single entry. The library caps
// only the number of entries.
const maxAppendBytes = 2 << 20

var (
	errStalled = errors.New("this node's disk is not answering")
	errRemoval = errors.New("a member is not sent its own removal")
)

// transport sends Raft's calls. Those of other nodes come in through the inbox.
type transport struct {
	ctx      context.Context
	group    *group
	roster   *roster
	clock    *clock
	dir      *disk.Dir
	snapshot bell // asks for a new snapshot
	logger   *slog.Logger
	began    time.Time

	consumer    chan raft.RPC
	followers   followers
	unannounced bell
	senders     sync.WaitGroup // of commit notices and flights
}

// Without WithPreVote the library turns pre-vote off, and only logs that it did.
var (
	_ raft.Transport   = (*transport)(nil)
	_ raft.WithPreVote = (*transport)(nil)
)

func newTransport(ctx context.Context, g *group, r *roster, c *clock, dir *disk.Dir, snapshot bell, logger *slog.Logger) *transport {
	return &transport{
		ctx: ctx, group: g, roster: r, clock: c, dir: dir, snapshot: snapshot, logger: logger,
		began: time.Now(), consumer: make(chan raft.RPC), unannounced: newBell(),
	}
}

func (t *transport) Consumer() <-chan raft.RPC                                { return t.consumer }
func (t *transport) LocalAddr() raft.ServerAddress                            { return raft.ServerAddress(t.group.self) }
func (t *transport) EncodePeer(id raft.ServerID, _ raft.ServerAddress) []byte { return []byte(id) }
func (t *transport) DecodePeer(id []byte) raft.ServerAddress                  { return raft.ServerAddress(id) }

// SetHeartbeatHandler does nothing: the library's fast path for heartbeats changes
// the term and the state behind the back of its main goroutine.
func (t *transport) SetHeartbeatHandler(func(raft.RPC)) {}

// AppendEntriesPipeline declines: the library's pipeline can deadlock, and with one
// entry in flight it would gain nothing.
func (t *transport) AppendEntriesPipeline(raft.ServerID, raft.ServerAddress) (raft.AppendPipeline, error) {
	return nil, raft.ErrPipelineReplicationNotSupported
}

// TimeoutNow declines: the library's leadership transfer can leave writes refused
// for good, so Resign does without it.
func (t *transport) TimeoutNow(raft.ServerID, raft.ServerAddress, *raft.TimeoutNowRequest, *raft.TimeoutNowResponse) error {
	return errors.ErrUnsupported
}

func (t *transport) AppendEntries(id raft.ServerID, _ raft.ServerAddress, req *raft.AppendEntriesRequest, resp *raft.AppendEntriesResponse) error {
	var (
		verdict *raftpb.Verdict
		err     error
	)
	if req.PrevLogEntry == 0 && len(req.Entries) == 0 {
		verdict, err = t.heartbeat(string(id), req.Term)
	} else {
		verdict, err = t.replicate(string(id), req)
	}
	resp.Term, resp.Success = verdict.GetTerm(), verdict.GetAccepted()
	resp.LastLog, resp.NoRetryBackoff = verdict.GetLastIndex(), verdict.GetMismatch()
	return err
}

func (t *transport) replicate(id string, req *raft.AppendEntriesRequest) (verdict *raftpb.Verdict, err error) {
	if !t.group.leads(req.Term) {
		return nil, errNotLeader // req may have been read from the log as a successor rewrote it
	}
	if verdict = t.landed(id, req); verdict == nil {
		t.holdBack(id, req.Term, req.Entries)
		at := disk.Position{Index: req.PrevLogEntry, Term: req.PrevLogTerm}
		verdict, err = t.sendEntries(id, req.Term, at, req.Entries, req.LeaderCommitIndex, true)
	}
	if verdict.GetAccepted() {
		t.announceCommit()
	}
	return verdict, err
}

// sendEntries sends the entries after a position, in pieces of bounded size. If patient,
// it waits for a peer that is down: the library would back off for up to ten seconds, and
// not notice when the peer is back.
func (t *transport) sendEntries(id string, term uint64, at disk.Position, rest []*raft.Log, commit uint64, patient bool) (*raftpb.Verdict, error) {
	// With its removal, a node would not stand, nor vote for one that lacks the entry. If that
	// reached no other, they might never elect a leader. It finds out by itself: see seek.
	if slices.ContainsFunc(rest, func(e *raft.Log) bool { return e.Term == term && e.Index > commit && omits(e, id) }) {
		return nil, errRemoval
	}
	for {
		piece := &raftpb.Append{Term: term, PreviousIndex: at.Index, PreviousTerm: at.Term, Commit: commit}
		for bytes := 0; len(rest) > 0 && (bytes == 0 || bytes+len(rest[0].Data) <= maxAppendBytes); rest = rest[1:] {
			entry := rest[0]
			piece.Entries = append(piece.Entries, &raftpb.LogEntry{Term: entry.Term, Type: uint32(entry.Type), Data: entry.Data})
			bytes += len(entry.Data)
			at = disk.Position{Index: entry.Index, Term: entry.Term}
		}
		verdict, err := t.append(id, peer.Bulk, piece)
		for err != nil && patient && t.worthWaitingFor(id, term) {
			verdict, err = t.append(id, peer.Bulk, piece)
		}
		if !verdict.GetAccepted() {
			return verdict, err
		}
		if t.followers.matched(id, term, at, commit, verdict.Waiting); len(rest) == 0 {
			return verdict, nil
		}
	}
}

// worthWaitingFor pauses, and reports whether this node still replicates to a peer.
func (t *transport) worthWaitingFor(id string, term uint64) bool {
	return pause(t.ctx, retryPause, nil) && t.group.leads(term) && slices.Contains(t.group.members(), id)
}

func (t *transport) append(id string, lane peer.Lane, req *raftpb.Append) (*raftpb.Verdict, error) {
	req.Clock = t.clock.leading(req.Term)
	return t.send(id, lane, &raftpb.Request{Kind: &raftpb.Request_Append{Append: req}})
}

func (t *transport) send(id string, lane peer.Lane, req *raftpb.Request) (*raftpb.Verdict, error) {
	if hangs(t.dir) {
		return nil, errStalled // the silence makes the others elect a leader
	}
	timeout := callTimeout
	if lane == peer.Control {
		timeout = raftTimeout
	}
	ctx, cancel := context.WithTimeout(t.ctx, timeout)
	defer cancel()
	resp, err := t.group.call(ctx, id, lane, req)
	return resp.GetVerdict(), err
}

func (t *transport) RequestVote(id raft.ServerID, _ raft.ServerAddress, req *raft.RequestVoteRequest, resp *raft.RequestVoteResponse) error {
	vote := &raftpb.Vote{Term: req.Term, LastIndex: req.LastLogIndex, LastTerm: req.LastLogTerm, TakeOver: req.LeadershipTransfer}
	verdict, err := t.send(string(id), peer.Control, &raftpb.Request{Kind: &raftpb.Request_Vote{Vote: vote}})
	resp.Term, resp.Granted = verdict.GetTerm(), verdict.GetAccepted()
	return err
}

func (t *transport) RequestPreVote(id raft.ServerID, _ raft.ServerAddress, req *raft.RequestPreVoteRequest, resp *raft.RequestPreVoteResponse) error {
	vote := &raftpb.Vote{Term: req.Term, LastIndex: req.LastLogIndex, LastTerm: req.LastLogTerm, PreVote: true}
	verdict, err := t.send(string(id), peer.Control, &raftpb.Request{Kind: &raftpb.Request_Vote{Vote: vote}})
	resp.Term, resp.Granted = verdict.GetTerm(), verdict.GetAccepted()
	return err
}

func (t *transport) InstallSnapshot(to raft.ServerID, _ raft.ServerAddress, req *raft.InstallSnapshotRequest, resp *raft.InstallSnapshotResponse, body io.Reader) error {
	id := string(to)
	install := &raftpb.Install{Term: req.Term, Size: req.Size, Meta: &raftpb.SnapshotMeta{
		Index: req.LastLogIndex, Term: req.LastLogTerm, Configuration: req.Configuration, ConfigurationIndex: req.ConfigurationIndex,
	}}
	t.followers.installing(id, req.Term, req.LastLogIndex)
	answer, err := t.group.network.Upload(t.ctx, id, &raftpb.Request{Kind: &raftpb.Request_Install{Install: install}}, body)
	t.followers.installing(id, req.Term, 0)
	if err == nil {
		err = decodeFailure(answer)
	}
	resp.Term, resp.Success = answer.GetVerdict().GetTerm(), answer.GetVerdict().GetAccepted()

	switch {
	case resp.Success:
		t.followers.matched(id, req.Term, disk.Position{Index: req.LastLogIndex, Term: req.LastLogTerm}, req.LastLogIndex, false)
		t.logger.Info("sent a snapshot to a member that was far behind", "member", t.roster.name(id), "bytes", req.Size)
	case errors.Is(err, disk.ErrDamaged):
		t.logger.Error("the snapshot on disk is damaged; writing a new one from memory", "error", err)
		t.snapshot.ring()
	case err != nil: // wait for the peer here, as replicate does
		for t.worthWaitingFor(id, req.Term) {
			if _, err := t.append(id, peer.Control, &raftpb.Append{Term: req.Term}); err == nil {
				break
			}
		}
	}
	return err
}
