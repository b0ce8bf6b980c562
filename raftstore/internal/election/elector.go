package election

import (
	"context"
	"iter"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"

	"github.com/quorate-kv/quorate/internal/notify"
	"github.com/quorate-kv/quorate/raftstore/internal/apply"
	"github.com/quorate-kv/quorate/raftstore/internal/leadership"
	"github.com/quorate-kv/quorate/raftstore/internal/peer"
	"github.com/quorate-kv/quorate/raftstore/internal/raftnode"
	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
	"github.com/quorate-kv/quorate/raftstore/internal/storage"
	"github.com/quorate-kv/quorate/raftstore/internal/timing"
	"github.com/quorate-kv/quorate/raftstore/internal/transport"
)

// Peers asks other nodes for their reports.
type Peers interface {
	Ask(ctx context.Context, id string, applied uint64) (*raftpb.Report, error)
	Poll(ctx context.Context, ids []string) iter.Seq[peer.Answer]
	Reachable(ctx context.Context, ids []string, limit time.Duration) []string
}

// Config is what an Elector needs.
type Config struct {
	Node      *raftnode.Node
	Transport *transport.Transport
	Peers     Peers
	Tracker   *leadership.Tracker
	Dir       *storage.Dir
	Disk      interface{ Hung() bool }
	Applier   *apply.Applier
	Followers interface {
		// CaughtUp returns the followers that answer, and whose logs reach an index.
		CaughtUp(term, index uint64) []string
	}
	Timing *timing.Timing
	Logger *slog.Logger
}

// Elector is this node's part in elections. It has the methods of raft.Transport that ask for
// votes, and is safe for concurrent use.
type Elector struct {
	Config
	ctx      context.Context
	detector *detector
	monitor  *monitor
	leaving  atomic.Bool // the node is about to stop, and does not campaign

	heartbeat    atomic.Pointer[heartbeat] // the last one, until it is delivered
	heartbeatDue notify.Signal
}

// New returns the Elector of a node that runs until ctx ends.
func New(ctx context.Context, cfg Config) *Elector {
	e := &Elector{Config: cfg, ctx: ctx, detector: newDetector(cfg.Node.ID(), cfg.Timing), heartbeatDue: notify.NewSignal()}
	e.monitor = newMonitor(cfg.Peers, cfg.Timing, func(leader string) {
		e.Tracker.FellSilent(leader)
		e.detector.fellSilent(leader)
	})
	return e
}

// Run takes part in elections until the node stops.
func (e *Elector) Run() {
	var tasks sync.WaitGroup
	defer tasks.Wait()
	tasks.Go(e.keepFollowing)
	tasks.Go(func() { e.monitor.run(e.ctx) })
	tasks.Go(e.abstainUntilCaughtUp)
	e.failOver()
}

// Wake has the Elector look at once whether to campaign, as when the node has joined a cluster.
func (e *Elector) Wake() { e.detector.wake.Notify() }

// HeardLeader notes that a leader is alive, unless its term is over. It reports whether it did.
func (e *Elector) HeardLeader(leader string, term uint64) bool {
	if term < e.Node.Term() {
		return false
	}
	e.detector.trustLeader(leader, e.Timing.Silence(leader))
	e.Tracker.Heard(leader)
	return true
}

// HungUp notes that a node's last connection has closed. If it led, it is suspected at once.
func (e *Elector) HungUp(id string) { e.detector.hungUp(id) }

// Won notes that this node leads. The election is over, and a leader need trust nobody.
func (e *Elector) Won() {
	e.detector.trustLeader(e.Node.ID(), 0)
	e.monitor.expect(promise{})
}

// SetLeaving keeps this node from campaigning, or with false lets it again.
func (e *Elector) SetLeaving(leaving bool) { e.leaving.Store(leaving) }

// Report returns the part of this node's report that elections go by. It waits for neither
// the library nor the disk.
func (e *Elector) Report() *raftpb.Report {
	appending, last := e.Dir.Log.Appending(), e.Dir.Log.Last() // in this order, or an append could be in neither
	if base := e.Dir.Snapshots.Latest(); base.Index > last.Index {
		last = base
	}
	leads, hung, abstaining := e.Node.Raft().State() == raft.Leader, e.Disk.Hung(), e.Dir.Manifest.Doubt() != nil
	return &raftpb.Report{
		Term: e.Node.Term(), LastIndex: last.Index, LastTerm: last.Term, Appending: appending, Abstaining: abstaining,
		WriteUs: max(e.Dir.WriteTime().Value().Microseconds(), 1), Learner: e.Node.IsLearner(), VotedFor: e.detector.votedFor(),
		// A leader whose disk hangs cannot step down, and must not hold up its successor.
		// A node that is storing a term or a vote is in an election, however long that takes.
		Leaderless: (!leads && !e.Dir.HardState.Saving() || hung) && e.detector.remaining() <= 0,
		Eligible: !leads && !e.leaving.Load() && !e.Tracker.Removed() && !hung && !abstaining &&
			e.Dir.Manifest.Cluster() != "" && slices.Contains(e.Node.Voters(), e.Node.ID()),
	}
}

// lastOf returns the end of the log that a report describes.
func lastOf(r *raftpb.Report) storage.Position {
	return storage.Position{Index: r.GetLastIndex(), Term: r.GetLastTerm()}
}
