package peer

import (
	"context"
	"errors"
	"io"
	"maps"
	"net"
	"sync"
	"time"

	"github.com/quorate-kv/quorate/raftstore/internal/raftpb"
	"github.com/quorate-kv/quorate/raftstore/internal/timing"
)

// redialAfter is how long a failed dial stands for the calls that follow it.
const redialAfter = 10 * time.Millisecond

// ErrNotSent marks a call that certainly did not reach its peer.
var ErrNotSent = errors.New("not reached")

// Lane picks one of the connections to a peer, so that small calls do not wait
// behind large ones.
type Lane int

// The lanes.
const (
	Control Lane = iota
	Bulk
	// Clients' work for the leader has lanes of its own, so Raft never waits behind it. Reads are
	// apart since a leader of the first release drops a connection on which their replies pile up.
	Writes
	Reads
)

// Directory knows who this node is, and where the others are.
type Directory interface {
	// Hello returns a new introduction of this node.
	Hello() *raftpb.Hello
	// PeerAddresses returns where to look for a node, in order.
	PeerAddresses(id string) []string
	// Reached is told how a node introduced itself when it was dialled at an address.
	Reached(hello *raftpb.Hello, address string)
	// CalledBy is told how a node of this cluster introduced itself as it called.
	CalledBy(hello *raftpb.Hello, from net.Addr)
	// Rejected is told of a caller that was turned away.
	Rejected(caller *raftpb.Hello)
}

// Handler serves the calls of other nodes.
type Handler interface {
	// Handle answers a request. Only an upload has a body. It must not wait for anything to answer
	// a heartbeat or a plain request for a report, since the connection's next request waits for it.
	Handle(ctx context.Context, from string, req *raftpb.Request, body io.Reader) *raftpb.Response
	// ReadsOnly reports whether forwarded work changes nothing, and so may be done twice.
	ReadsOnly(work *raftpb.Forward) bool
	// HungUp is told when a node's last connection has ended, and all its calls have returned.
	HungUp(from string)
}

// DialFunc opens a TCP connection.
type DialFunc func(ctx context.Context, address string) (net.Conn, error)

// Network is one node's connections to the others.
type Network struct {
	self      string
	directory Directory
	dial      DialFunc
	timing    *timing.Timing
	ctx       context.Context
	stop      context.CancelFunc

	mu      sync.Mutex // also orders tasks.Add before tasks.Wait
	tasks   sync.WaitGroup
	dials   map[route]*dialing
	calling map[string]int // connections from each node
}

type route struct {
	id   string
	lane Lane
}

// dialing is one attempt to connect, shared by all who need its route.
type dialing struct {
	done chan struct{} // closed once the rest is set
	link *link
	err  error
	at   time.Time
}

// NewNetwork returns the Network of the node with the id self, which can call out at once. It
// takes its timeouts from t, and adds to t the round trips that it sees.
func NewNetwork(self string, directory Directory, dial DialFunc, t *timing.Timing) *Network {
	n := &Network{self: self, directory: directory, dial: dial, timing: t, dials: map[route]*dialing{}, calling: map[string]int{}}
	n.ctx, n.stop = context.WithCancel(context.Background())
	return n
}

// Close ends every connection and call, and waits for the handlers to return.
func (n *Network) Close() {
	n.mu.Lock()
	n.stop()
	n.mu.Unlock()
	n.tasks.Wait()
}

// Connect opens the lanes to a node that an election and the next write need, and does not wait for
// that. On a long link, to connect only when a leader has failed would double the time to replace it.
func (n *Network) Connect(to string) {
	for _, lane := range []Lane{Control, Bulk, Writes} {
		_, _ = n.dialing(route{to, lane}) // it fails only if the Network is closed
	}
}

// dialing returns the attempt to use for a route.
func (n *Network) dialing(to route) (*dialing, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.ctx.Err() != nil {
		return nil, net.ErrClosed
	}
	if d := n.dials[to]; d != nil && !d.stale() {
		return d, nil
	}
	d := &dialing{done: make(chan struct{})}
	n.dials[to] = d
	n.tasks.Go(func() { n.runLink(to, d) })
	return d, nil
}

func (n *Network) runLink(to route, d *dialing) {
	conn, err := n.connect(n.ctx, to.id, false)
	if err != nil {
		d.err, d.at = err, time.Now()
		close(d.done)
		return
	}
	d.link = newLink(n.ctx, conn, to.id, n.timing)
	close(d.done)
	if d.link.run(); to.lane == Control && errors.Is(context.Cause(d.link.wire.ctx), errSilent) {
		for _, lane := range []Lane{Bulk, Writes, Reads} { // which allow for large calls, and would take long to notice
			n.hangUp(route{to.id, lane})
		}
	}
}

func (n *Network) hangUp(to route) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if d := n.dials[to]; d != nil && d.over() && d.err == nil {
		d.link.wire.end(errSilent)
	}
}

// forgetFailedDials lets the next call dial a node that has shown that it is back.
func (n *Network) forgetFailedDials(id string) {
	n.mu.Lock()
	defer n.mu.Unlock()
	maps.DeleteFunc(n.dials, func(to route, d *dialing) bool { return to.id == id && d.over() && d.err != nil })
}

func (d *dialing) over() bool {
	select {
	case <-d.done:
		return true
	default:
		return false
	}
}

// stale reports whether it is time to dial again.
func (d *dialing) stale() bool {
	if !d.over() {
		return false
	}
	if d.err != nil {
		return time.Since(d.at) > redialAfter
	}
	return !d.link.alive()
}
