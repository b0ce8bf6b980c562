package simnet

import (
	"cmp"
	"slices"
	"sync"
	"time"
)

// Effect is what happens to traffic in one direction. The zero value is nothing.
type Effect struct {
	// Latency is added to the time in transit.
	Latency time.Duration
	// BytesPerSecond, if positive, is the bandwidth that all connections share.
	BytesPerSecond int
	// Hold keeps back all that has not arrived, in silence, until it is lifted.
	Hold bool
	// Lose drops the bytes that have not arrived. A connection that has lost any is
	// reset when that is lifted.
	Lose bool
}

// plus returns the effect of both: latencies add up, and the narrower bandwidth counts.
func (e Effect) plus(other Effect) Effect {
	return Effect{
		Latency:        e.Latency + other.Latency,
		BytesPerSecond: min(cmp.Or(e.BytesPerSecond, other.BytesPerSecond), cmp.Or(other.BytesPerSecond, e.BytesPerSecond)),
		Hold:           e.Hold || other.Hold,
		Lose:           e.Lose || other.Lose,
	}
}

// Rule returns the effect on traffic from one host to another, by their names. It must
// always give the same answer for a pair, and must not call the Network.
type Rule func(from, to string) Effect

// Network connects hosts. It is safe for concurrent use.
type Network struct {
	mu        sync.Mutex // guards every host, link, listener and connection too
	rules     []*Rule
	links     map[direction]*link
	listeners map[address]*listener
	lastPort  int
}

type direction struct{ from, to string }

// firstEphemeralPort is the lowest port that the network chooses by itself.
const firstEphemeralPort = 32768

// New returns a network with no hosts.
func New() *Network {
	return &Network{links: map[direction]*link{}, listeners: map[address]*listener{}, lastPort: firstEphemeralPort - 1}
}

// Impose applies a rule beside those already in force, until lift is called.
func (n *Network) Impose(rule Rule) (lift func()) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.setRules(append(n.rules, &rule))
	return func() {
		n.mu.Lock()
		defer n.mu.Unlock()
		n.setRules(slices.DeleteFunc(n.rules, func(r *Rule) bool { return r == &rule }))
	}
}

// Effect returns what the rules in force do to traffic from one host to another.
func (n *Network) Effect(from, to string) Effect {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.link(from, to).effect
}

func (n *Network) setRules(rules []*Rule) {
	n.rules = rules
	for d, l := range n.links {
		l.change(n.effectOn(d))
	}
}

func (n *Network) effectOn(d direction) (sum Effect) {
	for _, rule := range n.rules {
		sum = sum.plus((*rule)(d.from, d.to))
	}
	return sum
}

func (n *Network) link(from, to string) *link {
	d := direction{from, to}
	if n.links[d] == nil {
		n.links[d] = &link{effect: n.effectOn(d), receivers: map[*conn]bool{}, changed: newTimedCond(&n.mu)}
	}
	return n.links[d]
}

// ephemeral returns an address on a host that nobody has had.
func (n *Network) ephemeral(host string) address {
	n.lastPort++
	return address{host, n.lastPort}
}
