package transport

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/quorate-kv/quorate/internal/notify"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

var (
	// ErrClosed means that the router was closed.
	ErrClosed = errors.New("the client is closed")
	// ErrRetired means that another link has taken this one's place.
	ErrRetired = errors.New("the connection was replaced")
	// ErrSilent means that the node did not answer in time.
	ErrSilent = errors.New("no answer")

	errLost       = errors.New("connection lost")
	errSuperseded = errors.New("no answer, and another node has become the leader")
)

// Link is a connection to one node, with a batch stream on it.
type Link struct {
	target target
	as     identity
	conn   connection
	stream grpc.ClientStream // with batchCodec
	pools  *pools
	cancel context.CancelFunc   // ends the stream and the link's goroutines
	view   atomic.Pointer[view] // never nil
	waking atomic.Int32         // callers that have a reply, and have yet to run
	usable atomic.Bool          // neither retired nor ended

	wakeSender   notify.Signal
	wakeWatchdog notify.Signal
	routed       notify.Signal // a route has arrived

	mu          sync.Mutex
	lastID      uint64
	waiting     map[uint64]*pending // calls without an outcome; the client bounds them
	queue       []*pending          // those of them not yet sent, oldest first
	holds       int                 // other RPCs that use the connection
	promptHolds int                 // those of them that the node should answer promptly
	stall       stallTimer
	pingDue     bool
	watched     bool  // the watchdog is awake
	err         error // why the link ended
}

// view is the node's latest route, and when it arrived.
type view struct {
	route *pb.Route
	at    time.Time
}

// Use runs other RPCs on the link's connection. Meanwhile the link stays open
// even if it is retired, and a silent node makes the RPCs fail. An error of rpcs
// comes back as the node's [pb.Error] if it has one. With prompt, a wait for rpcs
// counts towards a stall, as a wait for a call does.
func (l *Link) Use(prompt bool, rpcs func(grpc.ClientConnInterface) error) error {
	if err := l.hold(prompt); err != nil {
		return err
	}
	defer l.unhold(prompt)

	err := rpcs(l.conn)
	if err == nil {
		return nil
	}
	if refusal := Refusal(err); refusal != nil {
		return refusal
	}
	if status.Code(err) == codes.Unimplemented { // so it has not run, and another node may be newer
		return pb.Errorf(pb.ErrorCode_ERROR_CODE_UNAVAILABLE, "the node runs a release without this call; upgrade it")
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.err != nil {
		return l.err
	}
	return failure(l.Address(), err)
}

func (l *Link) hold(prompt bool) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if err := l.admit(); err != nil {
		return err
	}
	l.holds++
	if prompt {
		l.promptHolds++
		l.stall.asked()
	}
	return nil
}

func (l *Link) unhold(prompt bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.holds--
	if prompt {
		l.promptHolds--
		l.stall.answered(time.Now(), l.owesAnswer())
	}
	l.endIfDrained()
}

// Address names the link's node in messages: its endpoint, and the address if that is a name.
func (l *Link) Address() string { return l.target.String() }

// ClusterID returns the id of the node's cluster, which is empty while it is blank.
func (l *Link) ClusterID() string { return l.route().GetClusterId() }

// KnowsLeader reports whether the node leads, or knows who does.
func (l *Link) KnowsLeader() bool {
	return l.route().GetIsLeader() || l.route().GetLeaderAddress() != ""
}

// ClusterTimeMicros estimates the cluster time at a moment. It is 0 if the node knows none.
func (l *Link) ClusterTimeMicros(now time.Time) int64 {
	v := l.view.Load()
	if v.route.GetTimeUs() == 0 {
		return 0
	}
	return v.route.GetTimeUs() + now.Sub(v.at).Microseconds()
}

// Retire makes the router turn to another link, if possible to another node. What
// is under way on this one goes on, and then it ends.
func (l *Link) Retire() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.usable.Store(false)
	l.endIfDrained()
}

func (l *Link) route() *pb.Route { return l.view.Load().route }

// refreshRoute asks for the route of a link that has no calls, and reports whether it came
// before ctx ended.
func (l *Link) refreshRoute(ctx context.Context) bool {
	l.ping()
	select {
	case <-l.routed:
		return true
	case <-ctx.Done():
		return false
	}
}

// abandonCalls retires the link, and fails every waiting call. Other RPCs go on.
func (l *Link) abandonCalls(err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.usable.Store(false)
	l.failAll(err)
	l.endIfDrained()
}

// end fails every waiting call, and stops the link.
func (l *Link) end(err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.err != nil {
		return
	}
	l.err = err
	l.usable.Store(false)
	l.failAll(err)
	l.cancel()
}

// The methods below need l.mu held.

// admit refuses new work on a link that is on its way out, and otherwise has the
// watchdog look after it.
func (l *Link) admit() error {
	switch {
	case l.err != nil:
		return l.err
	case !l.usable.Load():
		return ErrRetired
	case !l.watched:
		l.watched = true
		l.wakeWatchdog.Notify()
	}
	return nil
}

func (l *Link) idle() bool { return len(l.waiting) == 0 && l.holds == 0 }

func (l *Link) endIfDrained() {
	if l.err == nil && !l.usable.Load() && l.idle() {
		l.err = ErrRetired
		l.cancel()
	}
}
