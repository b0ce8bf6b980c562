package sim

import (
	"fmt"
	"time"

	"github.com/quorate-kv/quorate/internal/simnet"
)

// links is some of the ways from one host to another.
type links struct {
	name     string
	contains func(from, to string) bool
}

// oneWay is the links from some nodes to others.
func oneWay(senders, receivers []*node) links {
	return links{fmt.Sprintf("from %v to %v", senders, receivers), func(from, to string) bool {
		return among(senders, from) && among(receivers, to)
	}}
}

// bothWays is the links between two sides.
func bothWays(side, other []*node) links {
	there := oneWay(side, other).contains
	return links{fmt.Sprintf("between %v and %v", side, other), func(from, to string) bool { return there(from, to) || there(to, from) }}
}

// toClients is the links from some nodes to the clients.
func toClients(senders []*node) links {
	return links{fmt.Sprintf("from %v to the clients", senders), func(from, to string) bool {
		return among(senders, from) && to == clientHost
	}}
}

// someLinks returns the links of one node or one side, in one direction or both, or those of
// two sides with a node between them that reaches both. A node alone has only its clients.
func (s *injection) someLinks() links {
	side := []*node{s.victim()}
	rest := someOf(s.random, len(s.all()), except(s.all(), side...))
	if len(rest) == 0 {
		return toClients(side)
	}
	if len(rest) > 2 && s.oneIn(2) {
		side, rest = append(side, rest[0]), rest[1:]
	}
	return oneOf(s.random,
		bothWays(side, rest), bothWays(side, rest), oneWay(side, rest), oneWay(rest, side),
		bothWays(side, rest[:1]), bothWays(side, rest[len(rest)/2:]),
	)
}

func (s *injection) impose(on links, effect simnet.Effect) (lift func()) {
	return s.network.Impose(func(from, to string) simnet.Effect {
		if on.contains(from, to) {
			return effect
		}
		return simnet.Effect{}
	})
}

// disturb puts an effect on links for as long as a fault lasts.
func (s *injection) disturb(on links, effect simnet.Effect, how string) error {
	s.begin("%s%s", on.name, how)
	defer s.impose(on, effect)()
	s.last()
	return nil
}

func partition(s *injection) error { return s.disturb(s.someLinks(), simnet.Effect{Hold: true}, "") }

func delay(s *injection) error {
	by := rounded(between(s.random, time.Millisecond, 1500*time.Millisecond))
	return s.disturb(s.someLinks(), simnet.Effect{Latency: by}, fmt.Sprint(" by ", by))
}

func narrow(s *injection) error {
	rate := between(s.random, 2_000, 1_000_000)
	return s.disturb(s.someLinks(), simnet.Effect{BytesPerSecond: rate}, fmt.Sprintf(" to %d bytes a second", rate))
}

func loseReplies(s *injection) error {
	return s.disturb(oneOf(s.random, s.someLinks(), toClients(s.victims())), simnet.Effect{Lose: true}, "")
}
