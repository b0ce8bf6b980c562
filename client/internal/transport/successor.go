package transport

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/quorate-kv/quorate/internal/notify"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

const (
	// The pause between two questions to a node is this part of the search's time so far,
	// within the two bounds.
	askPauseDivisor = 8
	minAskPause     = 10 * time.Millisecond
	maxAskPause     = time.Second
	// maxAsked bounds the endpoints' addresses that one search asks, and also the leaders
	// that those name.
	maxAsked = 8
)

// followSuccessor looks for a later leader whenever a link stalls, until it finds one or ctx ends.
func (r *Router) followSuccessor(ctx context.Context, l *Link) {
	for l.awaitStall(ctx) {
		s := successorSearch{
			router: r, stalled: l, began: time.Now(), bytesRead: l.conn.socket.bytesRead.Load(),
			asked: []string{l.target.address},
		}
		if s.run(ctx) {
			return
		}
	}
}

// successorSearch asks the other nodes who leads, for as long as a link is stalled. It moves
// the link's calls only to a leader of a later term, so a node that is merely slow keeps them.
type successorSearch struct {
	router    *Router
	stalled   *Link
	began     time.Time
	bytesRead int64 // from the stalled link by then
	askers    sync.WaitGroup
	found     atomic.Bool

	mu    sync.Mutex
	asked []string // addresses, the stalled one first
}

// run reports whether the calls have moved.
func (s *successorSearch) run(ctx context.Context) bool {
	ctx, cancel := context.WithCancel(ctx)
	// A blank node has no successor, and the first release tells no terms.
	if route := s.stalled.route(); route.GetClusterId() != "" && (route.GetTerm() > 0 || !s.stalled.KnowsLeader()) {
		for _, e := range s.router.endpointsInOrder() {
			s.askEndpoint(ctx, e, maxAsked)
		}
	}
	for notify.Sleep(ctx, s.pause(), nil) {
		if s.found.Load() || !s.stalled.stalled() {
			break
		}
	}
	cancel()
	s.askers.Wait()
	return s.found.Load()
}

func (s *successorSearch) pause() time.Duration {
	return min(max(time.Since(s.began)/askPauseDivisor, minAskPause), maxAskPause)
}

// askEndpoint starts to ask each address of an endpoint that is new, until limit have been asked.
func (s *successorSearch) askEndpoint(ctx context.Context, e *endpoint, limit int) {
	s.askers.Go(func() {
		targets, _ := s.router.resolve(ctx, e) // the other endpoints may do
		s.mu.Lock()
		defer s.mu.Unlock()
		for _, t := range targets {
			if len(s.asked) <= limit && !slices.Contains(s.asked, t.address) {
				s.asked = append(s.asked, t.address)
				s.askers.Go(func() { s.ask(ctx, t) })
			}
		}
	})
}

// ask asks a node for its route again and again, one question at a time.
func (s *successorSearch) ask(ctx context.Context, t target) {
	l, err := s.router.open(ctx, t)
	if err != nil {
		return
	}
	for named := ""; ; {
		switch route := l.route(); {
		case !isLater(route, s.stalled.route()):
		case route.GetIsLeader():
			if !s.found.Swap(true) {
				s.moveTo(l)
				return
			}
		case route.GetLeaderAddress() != named && route.GetLeaderAddress() != "":
			named = route.GetLeaderAddress()
			s.askEndpoint(ctx, &endpoint{name: named}, 2*maxAsked)
		}
		if !notify.Sleep(ctx, s.pause(), nil) || !l.refreshRoute(ctx) {
			l.Retire()
			return
		}
	}
}

// moveTo makes the leader's link the current one, and only then fails the stalled calls, so
// that their next attempts find it.
func (s *successorSearch) moveTo(leader *Link) {
	r, old := s.router, s.stalled
	r.mu.Lock()
	r.adopt(leader)
	r.demote(old.target)
	r.mu.Unlock()
	if err := failure(old.Address(), errSuperseded); old.conn.socket.bytesRead.Load() == s.bytesRead {
		old.end(err)
	} else { // the node lives, and may be in the middle of a backup
		old.abandonCalls(err)
	}
}

// isLater reports whether a route names a later leader of the same cluster than another does.
func isLater(route, than *pb.Route) bool {
	return route.GetClusterId() == than.GetClusterId() && route.GetTerm() > than.GetTerm()
}
