package leadership

import (
	"context"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"

	"github.com/quorate-kv/quorate/internal/notify"
	"github.com/quorate-kv/quorate/raftstore/internal/peer"
	"github.com/quorate-kv/quorate/raftstore/internal/proposal"
	"github.com/quorate-kv/quorate/raftstore/internal/raftnode"
	"github.com/quorate-kv/quorate/raftstore/internal/storage"
	"github.com/quorate-kv/quorate/raftstore/internal/timing"
)

// hangCheck is how often a node looks whether its disk hangs.
const hangCheck = timing.MinStall / 4

// Config is what a Tracker needs.
type Config struct {
	Node     *raftnode.Node
	Peers    *peer.Network
	Manifest interface {
		Cluster() string
		Members() []storage.Member
	}
	Disk   interface{ Hung() bool }
	Names  interface{ Name(id string) string }
	Meter  interface{ Elected() }
	Timing *timing.Timing
	Logger *slog.Logger
}

// Tracker turns the library's changes of state into a series of views. It is safe for concurrent use.
type Tracker struct {
	Config
	ctx     context.Context
	wake    notify.Signal
	view    notify.Value[*View]
	removed atomic.Bool
	elected uint64 // the last term that had a leader
}

// NewTracker returns the Tracker of a node that runs until ctx ends. It knows no leader before Run.
func NewTracker(ctx context.Context, cfg Config) *Tracker {
	t := &Tracker{Config: cfg, ctx: ctx, wake: notify.NewSignal()}
	t.view.Store(t.newView(0, "", t.formed()))
	return t
}

// View returns the current view.
func (t *Tracker) View() *View { return t.view.Load() }

// Watch returns the current view, and a channel that is closed once there is another.
func (t *Tracker) Watch() (*View, <-chan struct{}) { return t.view.Watch() }

// Wake has the Tracker look again at once, as when the node has joined a cluster.
func (t *Tracker) Wake() { t.wake.Notify() }

func (t *Tracker) formed() bool { return t.Manifest.Cluster() != "" }

// Run publishes views until the node stops. The last one has no leader.
func (t *Tracker) Run() {
	var tasks sync.WaitGroup
	defer tasks.Wait()
	tasks.Go(t.detectRemoval)

	// The filter wakes this goroutine and drops every observation, so the library never waits.
	t.Node.Raft().RegisterObserver(raft.NewObserver(nil, false, func(*raft.Observation) bool {
		t.Wake()
		return false
	}))
	hung := false
	for live := true; live; live = notify.Sleep(t.ctx, hangCheck, t.wake) {
		if t.Disk.Hung() != hung {
			if hung = !hung; hung {
				t.Logger.Error("the disk is not answering; standing aside until it does")
			} else {
				t.Logger.Info("the disk is answering again")
			}
		}
		term, leader, formed := uint64(0), "", t.formed()
		if formed && !hung {
			term, leader = t.leader()
		}
		t.publish(term, leader, formed)
	}
	t.publish(0, "", true)
}

// leader reads the leader and its term, which the library keeps apart.
func (t *Tracker) leader() (uint64, string) {
	for {
		term := t.Node.Term()
		_, id := t.Node.Raft().LeaderWithID()
		if id == "" {
			return 0, ""
		}
		if t.Node.Term() == term {
			return term, string(id)
		}
	}
}

func (t *Tracker) newView(term uint64, leader string, formed bool) *View {
	v := &View{Term: term, Leader: leader, formed: formed, since: time.Now(), timing: t.Timing}
	v.Ctx, v.end = context.WithCancel(t.ctx)
	if leader == t.Node.ID() {
		v.Queue, v.ready, v.changing = proposal.NewQueue(), make(chan struct{}), make(chan struct{}, 1)
	}
	return v
}

// publish ends the current view, unless nothing has changed. The next one is in place by then,
// so whoever is woken by that end finds it.
func (t *Tracker) publish(term uint64, leader string, formed bool) {
	last := t.View()
	if term == last.Term && leader == last.Leader && formed == last.formed {
		return
	}
	t.view.Store(t.newView(term, leader, formed))
	last.end()
	if last.Leading() {
		last.Queue.Close()
	}
	if term > t.elected {
		t.elected = term
		t.Meter.Elected()
	}
	if leader != "" {
		t.Logger.Info("new leader", "leader", t.Names.Name(leader), "term", term)
	}
}
