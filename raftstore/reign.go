package raftstore

import (
	"context"
	"time"

	"github.com/quorate-kv/quorate/internal/fair"
	"github.com/quorate-kv/quorate/internal/notify"
	"github.com/quorate-kv/quorate/raftstore/internal/failure"
	"github.com/quorate-kv/quorate/raftstore/internal/leadership"
	"github.com/quorate-kv/quorate/raftstore/internal/proposal"
	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
	"github.com/quorate-kv/quorate/raftstore/internal/timing"
)

// Reign is one term in which this node leads. What is proposed through it is applied
// from an entry of that term, or never. So whatever the leader has made sure of in
// this term still holds for it.
type Reign struct {
	store *Store
	view  *leadership.View
	work  Work
}

// lead serves each term that this node wins, until it stops. onLead is Config.Lead.
func (s *Store) lead(onLead func(*Reign) Work) {
	for s.ctx.Err() == nil {
		v := s.tracker.View()
		if v.Leading() && s.becomeLeader(v) {
			r := &Reign{store: s, view: v}
			r.work = onLead(r)
			s.reign.Store(r)
			v.SetReady()
			s.committer.Run(v.Ctx, v.Term, v.Queue)
		}
		<-v.Ctx.Done()
	}
}

// becomeLeader commits an empty entry and sets the clock. It reports false if the view ends first.
// Once that entry is applied, so is every entry of earlier terms. The library's Barrier would not
// do, since it never reaches the state machine, whose applied index would stay behind.
func (s *Store) becomeLeader(v *leadership.View) bool {
	s.elector.Won()
	committed := false
	catchUp := func() (*raftpb.Stamp, bool) {
		committed = committed || s.committer.Commit(&raftpb.Batch{}).Err == nil
		return s.applier.Stamp(), committed
	}
	for {
		ctx, cancel := context.WithTimeout(v.Ctx, s.timing.Clock())
		resumed := s.clock.Resume(ctx, v.Term, s.node, s.peers, catchUp)
		cancel()
		if resumed || !notify.Sleep(v.Ctx, timing.Retry, nil) {
			return resumed
		}
	}
}

// awaitReign returns the Reign of a view in which this node leads, once that is ready.
func (s *Store) awaitReign(ctx context.Context, v *leadership.View) (*Reign, error) {
	if err := v.AwaitReady(ctx); err != nil {
		return nil, err
	}
	if r := s.reign.Load(); r.view == v {
		return r, nil
	}
	return nil, failure.ErrNotLeader // a later one has begun
}

// Store returns the node that leads.
func (r *Reign) Store() *Store { return r.store }

// Term returns the Raft term.
func (r *Reign) Term() uint64 { return r.view.Term }

// Err is nil while the Reign lasts. Work that returns it is done again by the next leader.
func (r *Reign) Err() error { return r.view.Err() }

// Within returns a context that ends with ctx or with the Reign.
func (r *Reign) Within(ctx context.Context) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancel(ctx)
	stop := context.AfterFunc(r.view.Ctx, cancel)
	return ctx, func() {
		stop()
		cancel()
	}
}

// Proposal is a command on its way through the log.
type Proposal struct{ queued *proposal.Proposal }

// Propose gives a command a place in the log, behind all that Propose was given before, without
// waiting. The Store keeps the command's bytes.
func (r *Reign) Propose(command []byte) Proposal {
	return Proposal{r.view.Queue.Add(fair.Claim{}, command)}
}

// Wait returns the command's result. It returns when the Reign ends, at the latest.
func (p Proposal) Wait(ctx context.Context) ([]byte, error) {
	results, err := p.queued.Wait(ctx)
	if err != nil {
		return nil, err
	}
	return results[0], nil
}

// GroupProposal is commands on their way through the log together.
type GroupProposal struct{ queued *proposal.Proposal }

// ProposeGroup is Propose for commands that share a log entry, so that all of them are applied or
// none. They wait for the turn of their claim, so they may overtake other proposals, or be overtaken.
// The caller must bound their size, since an entry has to fit in one message between nodes.
func (r *Reign) ProposeGroup(claim fair.Claim, commands [][]byte) GroupProposal {
	return GroupProposal{r.view.Queue.Add(claim, commands...)}
}

// Flush waits until all that was proposed before has been answered, and reports false if ctx ends first.
func (r *Reign) Flush(ctx context.Context) bool { return r.view.Queue.Flush(ctx) }

// Delay returns how long the commands have waited because other proposals filled the log's entries.
func (p GroupProposal) Delay() time.Duration { return p.queued.Delay() }

// Wait returns a result for each command. It returns when the Reign ends, at the latest.
func (p GroupProposal) Wait(ctx context.Context) ([][]byte, error) { return p.queued.Wait(ctx) }
