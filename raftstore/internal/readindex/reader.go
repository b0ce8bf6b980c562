package readindex

import (
	"context"
	"iter"
	"slices"
	"time"

	"github.com/quorate-kv/quorate/internal/notify"
	"github.com/quorate-kv/quorate/raftstore/internal/apply"
	"github.com/quorate-kv/quorate/raftstore/internal/clock"
	"github.com/quorate-kv/quorate/raftstore/internal/failure"
	"github.com/quorate-kv/quorate/raftstore/internal/leadership"
	"github.com/quorate-kv/quorate/raftstore/internal/peer"
	"github.com/quorate-kv/quorate/raftstore/internal/raftnode"
	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
	"github.com/quorate-kv/quorate/raftstore/internal/timing"
)

// usualVotersWait is how long a round waits for part of the voters before it asks all.
const usualVotersWait = 10 * time.Millisecond

// Peers calls other nodes.
type Peers interface {
	Call(ctx context.Context, to string, lane peer.Lane, req *raftpb.Request) (*raftpb.Response, error)
	Poll(ctx context.Context, ids []string) iter.Seq[peer.Answer]
}

// Config is what a Reader needs.
type Config struct {
	Node    *raftnode.Node
	Peers   Peers
	Tracker *leadership.Tracker
	Applier *apply.Applier
	Clock   *clock.Clock
	Timing  *timing.Timing
}

// Reader tells reads when this node's state is new enough for them. It is safe for concurrent use.
type Reader struct {
	Config
	rounds

	// Only the goroutine of Run uses these.
	usualView   *leadership.View
	usualVoters []string // those that confirmed the last round in that view
}

// New returns a Reader.
func New(cfg Config) *Reader { return &Reader{Config: cfg, rounds: rounds{wake: notify.NewSignal()}} }

// Run serves rounds until ctx ends.
func (r *Reader) Run(ctx context.Context) {
	r.run(ctx, func() (*raftpb.ReadIndex, error) { return r.round(ctx) })
}

// AwaitApplied waits until this node has applied an entry.
func (r *Reader) AwaitApplied(ctx context.Context, index uint64) error {
	if r.Applier.Index() < index {
		r.Join() // which tells the leader that something here waits for its commits
	}
	return r.Applier.Await(ctx, index)
}

// Waiting reports whether anything here waits for commits. That includes a read that has
// yet to learn which: the leader would otherwise put off its commit notice.
func (r *Reader) Waiting() bool { return r.busy() || r.Applier.Watched() }

// round gets a read index, and waits until this node has applied it.
func (r *Reader) round(ctx context.Context) (point *raftpb.ReadIndex, err error) {
	err = r.Tracker.WithLeader(ctx, func(v *leadership.View) error {
		ctx, cancel := context.WithTimeout(v.Ctx, r.Timing.ClientWait())
		defer cancel()
		if v.Leading() {
			point, err = r.confirmLeadership(ctx, v)
		} else {
			point, err = r.askLeader(ctx, v.Leader)
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	return point, r.Applier.Await(ctx, point.GetIndex())
}

// confirmLeadership takes the commit index, and only then asks the voters for their
// terms. The library's VerifyLeader would not do: it also counts replies that were sent
// before it was called, and those of non-voters.
func (r *Reader) confirmLeadership(ctx context.Context, v *leadership.View) (*raftpb.ReadIndex, error) {
	if err := v.AwaitReady(ctx); err != nil {
		return nil, err
	}
	v.Use()
	point := &raftpb.ReadIndex{Index: r.Node.Raft().CommitIndex(), TimeUs: r.Clock.Now(r.Applier.Stamp())}
	if !r.Node.Leads(v.Term) {
		return nil, failure.ErrNotLeader
	}
	// The majority that answered last time usually does again, so the others need not be asked.
	if r.usualView != v {
		r.usualView, r.usualVoters = v, nil
	}
	voters := r.Node.Voters()
	brief, cancel := context.WithTimeout(ctx, usualVotersWait)
	defer cancel()
	if r.confirmedBy(brief, v.Term, voters, r.usualVoters) || r.confirmedBy(ctx, v.Term, voters, voters) {
		return point, nil
	}
	return nil, failure.New(failure.ErrNotLeader, "the leader cannot reach a majority of the nodes")
}

// confirmedBy reports whether this node and some of asked are a majority of voters that
// has not gone past term.
func (r *Reader) confirmedBy(ctx context.Context, term uint64, voters, asked []string) bool {
	var confirmed []string
	quorumWith := func(id string) bool {
		if slices.Contains(voters, id) {
			confirmed = append(confirmed, id)
		}
		return len(confirmed) >= raftnode.Majority(voters)
	}
	if quorumWith(r.Node.ID()) {
		return true
	}
	for a := range r.Peers.Poll(ctx, asked) {
		if a.Err == nil && a.Report.GetTerm() <= term && quorumWith(a.From) {
			r.usualVoters = confirmed
			return true
		}
	}
	r.usualVoters = nil
	return false
}

func (r *Reader) askLeader(ctx context.Context, leader string) (*raftpb.ReadIndex, error) {
	req := &raftpb.Request{Kind: &raftpb.Request_ReadIndex{ReadIndex: r.Node.Raft().CommitIndex()}}
	resp, err := r.Peers.Call(ctx, leader, peer.Control, req)
	if err != nil {
		return nil, failure.New(failure.ErrNotLeader, "the leader did not confirm the read: "+err.Error())
	}
	return resp.ReadIndex, nil
}
