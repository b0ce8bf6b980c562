package raftstore

import (
	"cmp"
	"context"
	"sync"
	"time"

	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
)

const (
	// leaderSilence is how long a leader may say nothing before it is suspected. It
	// sends a heartbeat at every beat, whatever its disk is doing.
	leaderSilence = 700 * time.Millisecond
	canvassLimit  = 100 * time.Millisecond
	// The pause between canvasses is an eighth of the time since the leader was first
	// suspected, within these bounds. The other followers notice a dead leader a
	// moment sooner or later than this one.
	minCanvassPause = 2 * time.Millisecond
	maxCanvassPause = 100 * time.Millisecond
)

// elector starts an election as soon as the leader is known to be gone: when its
// connection closes, or it falls silent. The library would wait out its timeouts,
// which remain as the fallback.
//
// An election is always safe, but a needless one stalls writes. So a node stands
// only once a majority agrees that there is no leader, and none of them is a
// better candidate.
type elector struct {
	group  *group
	inbox  *inbox
	report func() *raftpb.Report
	wake   bell

	mu      sync.Mutex
	leader  string    // the last leader heard, or candidate voted for
	trusted time.Time // until when it is taken to be alive
}

func newElector(g *group, in *inbox, report func() *raftpb.Report) *elector {
	return &elector{group: g, inbox: in, report: report, wake: newBell(), trusted: time.Now()}
}

func (e *elector) heard(leader string) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.leader, e.trusted = leader, time.Now().Add(leaderSilence)
}

func (e *elector) hungUp(id string) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if id == e.leader {
		e.trusted = time.Now()
		e.wake.ring()
	}
}

func (e *elector) untilSuspicion() time.Duration {
	e.mu.Lock()
	defer e.mu.Unlock()
	return time.Until(e.trusted)
}

func (e *elector) suspect() string {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.leader
}

func (e *elector) run(ctx context.Context) {
	for wait := time.Duration(0); pause(ctx, wait, e.wake); {
		own := e.report()
		standing := own.Leaderless && own.Eligible
		if standing && e.canvass(ctx, own) {
			// It fails only as the node stops.
			_, _ = e.standIf(ctx, func(now *raftpb.Report) bool { return now.Term == own.Term && now.Leaderless })
		}
		switch wait = e.untilSuspicion(); {
		case wait > 0:
		case standing:
			wait = min(max(-wait/8, minCanvassPause), maxCanvassPause)
		case own.Leaderless:
			wait = maxCanvassPause
		default:
			wait = leaderSilence // this node leads
		}
	}
}

// canvass reports whether this node should stand now.
func (e *elector) canvass(ctx context.Context, own *raftpb.Report) bool {
	ctx, cancel := context.WithTimeout(ctx, canvassLimit)
	defer cancel()
	voters, suspect := e.group.voters(), e.suspect()
	backers, awaited := 1, map[string]bool{}
	for _, id := range voters {
		if id != e.group.self && id != suspect {
			awaited[id] = true
		}
	}
	for a := range e.group.poll(ctx, voters) {
		delete(awaited, a.from)
		if theirs := a.report; a.err == nil {
			log := cmp.Or(cmp.Compare(theirs.LastTerm, own.LastTerm), cmp.Compare(theirs.LastIndex, own.LastIndex))
			better := cmp.Or(log, cmp.Compare(theirs.Term, own.Term), cmp.Compare(a.from, e.group.self)) > 0
			if !theirs.Leaderless || theirs.Eligible && better {
				return false
			}
			if log <= 0 {
				backers++
			}
		}
		if len(awaited) == 0 && backers >= majority(voters) {
			break // a frozen leader would never answer
		}
	}
	return backers >= majority(voters)
}

// stand starts an election though the leader may be alive, unless things have moved on since term.
func (e *elector) stand(ctx context.Context, term uint64) (*raftpb.Verdict, error) {
	return e.standIf(ctx, func(own *raftpb.Report) bool { return own.Term == term })
}

// standIf starts an election if that is still wanted when its turn comes.
func (e *elector) standIf(ctx context.Context, wanted func(own *raftpb.Report) bool) (*raftpb.Verdict, error) {
	return e.inbox.standIf(ctx, e.group.self, func() bool {
		own := e.report()
		ok := own.Eligible && wanted(own)
		if ok {
			e.heard(e.group.self) // so that nobody else stands meanwhile
		}
		return ok
	})
}
