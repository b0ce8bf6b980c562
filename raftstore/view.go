package raftstore

import (
	"context"
	"log/slog"
	"time"

	"github.com/hashicorp/raft"

	"github.com/quorate-kv/quorate/raftstore/internal/disk"
)

const (
	// stallLimit is how long a write may hang before the node stands aside. The
	// library's leader would go on sending heartbeats with its disk hung.
	stallLimit = 2 * time.Second
	stallCheck = stallLimit / 4
)

func hangs(dir *disk.Dir) bool { return dir.Stalled() > stallLimit }

// view is who leads, for as long as that lasts.
type view struct {
	term   uint64
	leader string // "" if there is none
	formed bool

	since time.Time       // without a leader: since when there has been none
	heard cell[time.Time] // on a follower: when the leader was last heard
	ctx   context.Context // ends with the view
	end   context.CancelFunc
	reign *Reign // set if this node leads
}

// Leadership is a node's view of who leads.
type Leadership struct {
	// Leader is the leader, or the zero Member if none is known.
	Leader Member
	// Leading reports whether that is this node.
	Leading bool
}

// Leadership returns who leads, and a channel that is closed when that changes.
func (s *Store) Leadership() (Leadership, <-chan struct{}) {
	v, changed := s.tracker.view.watch()
	if v.leader == "" {
		return Leadership{}, changed
	}
	return Leadership{Leader: s.roster.member(v.leader), Leading: v.reign != nil}, changed
}

// tracker turns Raft's changes of state into a series of views.
type tracker struct {
	ctx     context.Context
	group   *group
	roster  *roster
	dir     *disk.Dir
	meter   Meter
	logger  *slog.Logger
	wake    bell
	view    cell[*view]
	elected uint64 // the last term that had a leader
}

func newTracker(ctx context.Context, g *group, r *roster, dir *disk.Dir, meter Meter, logger *slog.Logger) *tracker {
	t := &tracker{ctx: ctx, group: g, roster: r, dir: dir, meter: meter, logger: logger, wake: newBell()}
	first := &view{formed: r.manifest.Cluster() != "", since: time.Now()}
	first.ctx, first.end = context.WithCancel(ctx)
	t.view.store(first)
	return t
}

func (t *tracker) run() {
	// The filter rings and drops every observation, so Raft never waits for us.
	t.group.raft().RegisterObserver(raft.NewObserver(nil, false, func(*raft.Observation) bool {
		t.wake.ring()
		return false
	}))
	hung := false
	for live := true; live; live = pause(t.ctx, stallCheck, t.wake) {
		if hangs(t.dir) != hung {
			if hung = !hung; hung {
				t.logger.Error("the disk is not answering; standing aside until it does")
			} else {
				t.logger.Info("the disk is answering again")
			}
		}
		next := &view{formed: t.roster.manifest.Cluster() != ""}
		if next.formed && !hung {
			next.term, next.leader = t.leader()
		}
		t.publish(next)
	}
	t.publish(&view{formed: true})
}

// leader reads the leader and its term, which the library keeps apart.
func (t *tracker) leader() (uint64, string) {
	node := t.group.raft()
	for {
		term := node.CurrentTerm()
		_, id := node.LeaderWithID()
		if id == "" {
			return 0, ""
		}
		if node.CurrentTerm() == term {
			return term, string(id)
		}
	}
}

func (t *tracker) publish(next *view) {
	last := t.view.load()
	if next.term == last.term && next.leader == last.leader && next.formed == last.formed {
		return
	}
	next.since = time.Now()
	next.ctx, next.end = context.WithCancel(t.ctx)
	if next.leader == t.group.self {
		next.reign = newReign(next)
	}
	t.view.store(next)
	last.end()
	if last.reign != nil {
		last.reign.queue.close()
	}
	if next.term > t.elected {
		t.elected = next.term
		t.meter.Elected()
	}
	if next.leader != "" {
		t.logger.Info("new leader", "leader", t.roster.name(next.leader), "term", next.term)
	}
}
