package transport

import (
	"context"
	"crypto/tls"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/quorate-kv/quorate/internal/tokenfile"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

const (
	// redialGap is the least time between two rounds of dialing, however many callers retry.
	redialGap = 20 * time.Millisecond
	// searchGap is the time between two searches for a leader that was not found.
	searchGap = 3 * time.Second
)

// Config says how to reach a cluster. Only Endpoints is required.
type Config struct {
	Endpoints []string
	// FindLeader makes the router move to the leader whenever it can reach it.
	FindLeader bool
	// TLS and Token are how the client and the nodes know each other.
	TLS   *tls.Config
	Token string
	// TokenFile, unless nil, is where Token came from, and where the next secret will.
	TokenFile *tokenfile.File
	// Tenant, unless empty, names the tenant in which calls act.
	Tenant string
	// Dial, unless nil, makes every connection, and is given names unresolved.
	Dial func(ctx context.Context, address string) (net.Conn, error)
}

// Router chooses the link that new calls use.
type Router struct {
	config     Config
	ctx        context.Context // ends with Close
	cancel     context.CancelFunc
	goroutines sync.WaitGroup
	current    atomic.Pointer[Link] // written under mu
	pools      pools
	secrets    secrets

	mu         sync.Mutex
	endpoints  []*endpoint // in the order to try them: the one dropped last comes last
	round      *round      // the dialing under way, if any
	nextRound  time.Time
	searching  bool
	missed     string // the leader that the last search did not find
	nextSearch time.Time
}

// round is one try at every address, shared by all callers that need a link.
type round struct {
	done chan struct{}
	err  error
}

// NewRouter returns a router that connects when it is first asked for a link.
func NewRouter(config Config) *Router {
	ctx, cancel := context.WithCancel(context.Background())
	r := &Router{config: config, ctx: ctx, cancel: cancel}
	r.secrets.file, r.secrets.inUse.secret = config.TokenFile, config.Token
	for _, name := range config.Endpoints {
		r.endpoints = append(r.endpoints, &endpoint{name: name})
	}
	return r
}

// Close ends every link, and waits for the router's goroutines.
func (r *Router) Close() {
	r.mu.Lock()
	r.cancel()
	r.mu.Unlock()
	r.goroutines.Wait()
}

// Connected reports whether there is a link to use.
func (r *Router) Connected() bool {
	l := r.current.Load()
	return l != nil && l.usable.Load()
}

// Link returns the link to use. If there is none, it waits for one round of
// dialing, which takes a few seconds at most.
func (r *Router) Link(ctx context.Context) (*Link, error) {
	if l := r.current.Load(); l != nil && l.usable.Load() {
		return l, nil
	}
	round, err := r.joinRound()
	if err != nil {
		return nil, err
	}
	if round != nil {
		select {
		case <-round.done:
		case <-ctx.Done():
			return nil, ctx.Err()
		}
		if round.err != nil {
			return nil, round.err
		}
	}
	if l := r.current.Load(); l != nil {
		return l, nil
	}
	return nil, ErrRetired
}

// joinRound returns the round to wait for, or nil if there is a link after all.
func (r *Router) joinRound() (*round, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.ctx.Err() != nil {
		return nil, ErrClosed
	}
	if l := r.current.Load(); l != nil {
		if l.usable.Load() {
			return nil, nil
		}
		r.current.Store(nil)
		r.demote(l.target)
	}
	if r.round == nil {
		r.round = &round{done: make(chan struct{})}
		endpoints, wait := slices.Clone(r.endpoints), time.Until(r.nextRound)
		r.nextRound = time.Now().Add(max(wait, 0) + redialGap)
		r.goroutines.Go(func() {
			time.Sleep(wait)
			r.connect(endpoints)
		})
	}
	return r.round, nil
}

func (r *Router) connect(endpoints []*endpoint) {
	l, err := r.openFirst(endpoints, "", func(*pb.Route) bool { return true })
	r.mu.Lock()
	if err == nil {
		r.adopt(l)
	}
	r.round.err = err
	close(r.round.done)
	r.round = nil
	r.mu.Unlock()
	if err == nil {
		r.followRoute(l)
	}
}

// adopt makes l the current link, unless that is as good. It needs r.mu held.
func (r *Router) adopt(l *Link) {
	old := r.current.Load()
	if old != nil && old.usable.Load() && !isBetter(l.route(), old.route()) {
		l.Retire()
		return
	}
	r.current.Store(l)
	if old != nil {
		old.Retire()
	}
}

// isBetter reports whether one node leads, and another does not or did so in an earlier term.
func isBetter(route, than *pb.Route) bool {
	return route.GetIsLeader() && (!than.GetIsLeader() || isLater(route, than))
}

// demote makes a target the last to be tried. It needs r.mu held.
func (r *Router) demote(t target) {
	t.demote()
	moveToBack(r.endpoints, t.endpoint)
}

func (r *Router) endpointsInOrder() []*endpoint {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.endpoints)
}

// followRoute starts a search for the leader if the current link's node says
// that it is not the one.
func (r *Router) followRoute(l *Link) {
	route := l.route()
	if !r.config.FindLeader || route.GetIsLeader() || route.GetClusterId() == "" || l != r.current.Load() {
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	leader := route.GetLeaderAddress()
	if r.searching || r.ctx.Err() != nil || leader == r.missed && time.Now().Before(r.nextSearch) {
		return
	}
	// The advertised address may lead nowhere from here, or to another cluster,
	// while one of the given endpoints is a tunnel to the leader.
	candidates := slices.Clone(r.endpoints)
	if i := slices.IndexFunc(candidates, func(e *endpoint) bool { return e.name == leader }); i >= 0 {
		candidates = slices.Insert(slices.Delete(candidates, i, i+1), 0, r.endpoints[i])
	} else if leader != "" {
		candidates = slices.Insert(candidates, 0, &endpoint{name: leader})
	}
	r.searching = true
	r.goroutines.Go(func() { r.search(candidates, l.target, route) })
}

// search looks for the leader of which a follower has given a hint.
func (r *Router) search(candidates []*endpoint, follower target, hint *pb.Route) {
	l, err := r.openFirst(candidates, follower.address, func(route *pb.Route) bool {
		return route.GetIsLeader() && route.GetClusterId() == hint.GetClusterId()
	})
	r.mu.Lock()
	defer r.mu.Unlock()
	r.searching = false
	if err != nil {
		r.missed, r.nextSearch = hint.GetLeaderAddress(), time.Now().Add(searchGap)
		return
	}
	r.nextSearch = time.Time{}
	r.adopt(l)
}
